"""One connection to an MQTT broker: a paho client, driven by the event loop."""

import asyncio
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from offbeat.monitor.samples import MAX_BYTES

MOST_WAITING = 30_000
_MOST_AT_ONCE = 2_000
_UNSUPPORTED_VERSION = 132
_MOST_HELD_BYTES = 16 * MAX_BYTES


class Session:
    """Takes over a `client` that has just connected. Any failure is a ConnectionError."""

    def __init__(self, client: Client) -> None:
        self.dropped = 0
        """Messages of QoS 0 for which there was no room. The broker holds back those of QoS 1."""
        self._client, self._loop = client, asyncio.get_running_loop()
        self._socket: Any = client.socket()
        self._waiting: list[MQTTMessage] = []
        self._held_bytes = 0
        self.is_resumed = False
        """Whether the broker knew us, and so may have queued messages."""
        self.is_refused = False
        """Whether the broker turned us away for another reason than the protocol's version."""
        self._subscribed = self._has_answered = self._is_paused = False
        self._is_accepted = False
        self._failure = ""
        self._news = asyncio.Event()
        if self._socket is None:
            raise ConnectionError("the connection broke")
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_message = self._on_message
        client.on_disconnect = lambda *_: self._fail("the connection broke")
        client.on_socket_close = lambda *_: self._stop_watching()
        client.on_socket_register_write = lambda *_: self._watch_writing()
        client.on_socket_unregister_write = lambda *_: self._stop_writing()
        self._loop.add_reader(self._socket, self._read)
        self._timer = self._loop.call_soon(self._keep_alive)

    async def connected(self) -> None:
        while not self._is_accepted:
            await self._next_news()

    async def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic, qos=1)
        # A resumed session's queue comes before the answer, and may be more than we hold.
        while not (self._subscribed or self._is_paused):
            await self._next_news()

    async def receive(self) -> list[MQTTMessage]:
        """The next messages, once there is one."""
        while not self._waiting:
            await self._next_news()
        return self._take_waiting(_MOST_AT_ONCE)

    async def receive_sent(self) -> list[MQTTMessage]:
        """All that the broker has to send just now, which may be nothing.

        MQTT does not mark the end of a queue. But a broker works in order, so its answer to a
        request that changes nothing comes after the messages that it had ready.
        """
        self._has_answered = False
        self._client.unsubscribe("offbeat/never-subscribed")
        while not (self._has_answered or self._is_paused):
            await self._next_news()
        return self._take_waiting(len(self._waiting))

    def _take_waiting(self, count: int) -> list[MQTTMessage]:
        messages, self._waiting = self._waiting[:count], self._waiting[count:]
        self._held_bytes -= sum(len(message.payload) for message in messages)
        if self._is_paused and self._client.socket():
            self._is_paused = False
            self._loop.add_reader(self._socket, self._read)
            self._loop.call_soon(self._read)
        return messages

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    def acknowledge(self, messages: list[MQTTMessage]) -> None:
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def close(self) -> None:
        self._timer.cancel()
        if self._client.socket() is None:
            return
        self._client.disconnect()
        self._client.loop_write()
        if self._client.socket():  # The broker is not even taking our goodbye.
            self._stop_watching()
            self._client.on_socket_close = self._client.on_socket_unregister_write = None
            self._socket.close()

    async def _next_news(self) -> None:
        if self._failure:
            raise ConnectionError(self._failure)
        self._news.clear()
        await self._news.wait()

    def _fail(self, reason: str) -> None:
        self._failure = self._failure or reason
        self._news.set()

    def _read(self) -> None:
        try:
            # paho reads one packet at each call.
            for _ in range(_MOST_AT_ONCE):
                count = len(self._waiting)
                if self._is_paused or not self._client.socket():
                    return
                self._client.loop_read()
                # TLS may have taken further packets off the socket, which then stays quiet.
                is_pending = self._client.socket() and getattr(self._socket, "pending", int)()
                if len(self._waiting) == count and not is_pending:
                    return
            self._loop.call_soon(self._read)
        except Exception:  # paho raises all kinds on bytes that are not MQTT.
            self._stop_watching()
            self._fail("its answer is not MQTT. Check `port` and `tls`")

    def _keep_alive(self) -> None:
        self._client.loop_misc()
        if self._client.want_write():
            self._watch_writing()
        self._timer = self._loop.call_later(1, self._keep_alive)

    def _watch_writing(self) -> None:
        if self._client.socket():
            self._loop.add_writer(self._socket, self._client.loop_write)

    def _stop_writing(self) -> None:
        self._loop.remove_writer(self._socket)

    def _stop_watching(self) -> None:
        self._loop.remove_reader(self._socket)
        self._stop_writing()

    def _on_connect(self, _client: Any, _data: Any, flags: Any, outcome: Any, _: Any) -> None:
        self.is_resumed = flags.session_present
        self._is_accepted = not outcome.is_failure
        if outcome.is_failure:
            self.is_refused = outcome.value != _UNSUPPORTED_VERSION
            self._fail(f"the broker answered '{outcome}'")
        self._news.set()

    def _on_subscribe(self, _client: Any, _data: Any, _id: Any, outcomes: Any, _: Any) -> None:
        if any(outcome.is_failure for outcome in outcomes):
            self._fail("the broker refused the subscription. Check its access list")
        else:
            self._subscribed = True
        self._news.set()

    def _on_unsubscribe(self, *_: Any) -> None:
        self._has_answered = True
        self._news.set()

    def _on_message(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        is_full = self._held_bytes > _MOST_HELD_BYTES or len(self._waiting) >= MOST_WAITING
        if is_full and message.qos == 0:
            self.dropped += 1
            return
        if self._held_bytes > _MOST_HELD_BYTES:  # The broker keeps the rest meanwhile.
            self._is_paused = True
            self._loop.remove_reader(self._socket)
        message.payload = message.payload[: MAX_BYTES + 1]
        self._held_bytes += len(message.payload)
        self._waiting.append(message)
        self._news.set()
