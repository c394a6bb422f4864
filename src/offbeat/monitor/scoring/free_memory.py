"""Handing freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    """glibc would keep what is freed between the arrays of thousands of long-lived streams."""
    if _trim:
        _trim(0)
