"""What a service answered. Apprise itself says only whether a message was taken."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import Any

from offbeat.monitor.client import RemoteError, TargetRefusalError, retry_after_in

_ABOUT_THE_TARGET = (401, 402, 403, 404, 405, 407, 410)
_MAIL_ABOUT_THE_MESSAGE = (552, 554)


@dataclass
class ServiceAnswer:
    reasons: list[str] = field(default_factory=list)
    status: int = 0
    retry_after: float = 0.0
    mail_status: int = 0

    def as_error(self, message: str) -> RemoteError:
        if self.mail_status in _MAIL_ABOUT_THE_MESSAGE:
            return RemoteError(message, 422)
        is_final = self.mail_status or (self.status in _ABOUT_THE_TARGET and not self.retry_after)
        kind = TargetRefusalError if is_final else RemoteError
        return kind(message, self.status, self.retry_after)


_current: ContextVar[ServiceAnswer | None] = ContextVar("answer", default=None)


@contextmanager
def listening() -> Iterator[ServiceAnswer]:
    """Collects what Apprise hears within the block."""
    _watch_requests()
    # The debugging lines hold the causes of failures, and secrets too, so only we may get them.
    logger = logging.getLogger("apprise")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(_HANDLER)
    token = _current.set(answer := ServiceAnswer())
    try:
        yield answer
    finally:
        _current.reset(token)


class _ReasonHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (answer := _current.get()) is None:
            return
        message = record.getMessage().strip().rstrip(".")
        if message.startswith("Socket Exception: "):
            answer.reasons.append(f"{message.removeprefix('Socket Exception: ')}.")
            if found := re.search(r"\((5\d\d), b?['\"]", message):  # As smtplib words a refusal.
                answer.mail_status = int(found[1])
        elif record.levelno >= logging.WARNING:
            answer.reasons.append(f"{message}.")


_HANDLER = _ReasonHandler()


@cache
def _watch_requests() -> None:
    """Apprise's services call `requests` each in their own way, and keep the replies."""
    from requests import Session

    send = Session.send

    @wraps(send)
    def watched(*arguments: Any, **options: Any) -> Any:
        reply = send(*arguments, **options)
        if (answer := _current.get()) and not reply.ok:
            answer.status = reply.status_code
            answer.retry_after = retry_after_in(reply.headers.get("retry-after", ""))
        return reply

    Session.send = watched  # type: ignore[method-assign]
