"""Keeping room on the disk for the writes that free room."""

import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

_LARGEST_RESERVE = 64 * 2**20
_FILE_NAME = "reserve"
NO_ROOM = (
    "The disk is full, so new samples are refused. Nothing that was stored is lost. Free some "
    "space, or shorten `retention` and reload. The monitor then goes on by itself."
)


def reserve_size(folder: Path) -> int:
    return min(_LARGEST_RESERVE, shutil.disk_usage(folder).total // 8)


class DiskReserve:
    """A file that holds room, and is given up when the disk fills.

    SQLite needs room even to start or to delete. New samples are kept out of that room, so that
    scoring, alerts and `retention` go on.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / _FILE_NAME
        self.size = reserve_size(folder)

    def adjust(self) -> None:
        """Take the room, or give it up."""
        if self._is_short():
            self.release()
        elif not self.path.exists():
            try:
                self._take()
            except OSError:
                self.release()

    def release(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def admits_samples(self, db: sqlite3.Connection) -> bool:
        """Whether the disk has room, or deleting has left the database enough unused pages."""
        if not self._is_short():
            return True
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        return bool(db.execute(query).fetchone()[0] >= self.size // 16)

    def _is_short(self) -> bool:
        needed = self.size // 4 if self.path.exists() else 1.5 * self.size
        return shutil.disk_usage(self.folder).free < needed

    def _take(self) -> None:
        with open(self.path, "wb") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, self.size)
            else:
                file.write(bytes(self.size))
