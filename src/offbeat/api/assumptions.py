"""What Offbeat assumed about the data, for those who collect logs."""

import logging
from collections.abc import Iterable

_LOGGER = logging.getLogger("offbeat.assumptions")


def log_notes(notes: Iterable[str], source: str = "", level: int = logging.INFO) -> None:
    """One record for each note. Python shows those at the level INFO only when asked to."""
    for note in notes:
        _LOGGER.log(level, "%s%s", f"{source}: " if source else "", note)
