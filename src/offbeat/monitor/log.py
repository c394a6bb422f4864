"""What the monitor tells its operator on standard error."""

import logging

from offbeat.monitor.config.fields import escaped
from offbeat.monitor.config.secrets import hide

log = logging.getLogger("offbeat.monitor")


def printable(line: str) -> str:
    """`line` without secrets or control characters."""
    return escaped(hide(line))


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return hide(super().format(record))


def log_to_stderr() -> None:
    """Show our messages without secrets or control characters, and silence the libraries."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    for name, level in (("offbeat.monitor", "INFO"), ("uvicorn", "ERROR"), ("asyncio", "ERROR")):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(level)
    # These log whole addresses, credentials included. We report their failures ourselves.
    for name in ("apprise", "asyncua", "httpcore", "httpx", "mqtt", "pymodbus", "urllib3"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
