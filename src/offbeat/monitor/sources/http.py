"""Polling an HTTP or HTTPS address with GET."""

from offbeat.monitor.client import Client
from offbeat.monitor.config.sources import HttpSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.sources.feed import Poller, read_reply


class HttpFeed(Poller):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, HttpSource)
        self.client, self.extractor = Client(live.config), live.config.extractor()

    async def poll(self, tick: int) -> None:
        reply = await self.client.request("GET", self.client.endpoint.url)
        reply.check()
        batch = read_reply(reply.body, self.extractor, self.live)
        if len(batch.samples) == 1 and batch.samples[0].time is None and tick > self.live.newest:
            batch.samples[0] = batch.samples[0]._replace(time=tick)
        await self.deliver(batch)

    async def close(self) -> None:
        await self.client.close()
