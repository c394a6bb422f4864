"""Open model files of any version. The archive builds only the classes that have been defined."""

import offbeat.api.upgrades  # noqa: F401  (its imports define every part that no method does)
from offbeat.persistence.archive import from_bytes, load_file

__all__ = ["from_bytes", "load_file"]
