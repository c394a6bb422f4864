"""What Offbeat assumed about the data, for those who collect logs."""

import logging
from collections.abc import Iterable

_LOGGER = logging.getLogger("offbeat.assumptions")


def log_notes(notes: Iterable[str], source: str = "") -> None:
    """One record at the level INFO for each note, which Python shows only when asked to."""
    for note in notes:
        _LOGGER.info("%s%s", f"{source}: " if source else "", note)
