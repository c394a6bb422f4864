"""Compiled loops, and their cache on disk."""

import os
import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Record: TypeAlias = Any
"""One entry of a structured array. Within a kernel, its fields are attributes."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the result on disk. It runs without the GIL."""
    return _compiled(function, {"contract"}, _nrt=True)


def borrowing_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so is spared the count of references to each view."""
    return _compiled(function, {"contract"}, _nrt=False, forceinline=True)


def reordering_kernel(function: Function) -> Function:
    """A kernel that may reorder its sums and maxima to vectorise them. It must meet no NaN."""
    return _compiled(function, True, _nrt=True)


def inlined(function: Function) -> Function:
    """A part of other kernels, which makes no array. Called from Python, it is plain Python.

    It compiles sooner than a kernel: once for all constant arguments, and with no entry for Python.
    """
    options = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    return register_jitable(forceinline=True, **options)(function)


def _stamp(value: Any) -> object:
    """What changes whenever `value`, a name that a kernel uses, does."""
    if isinstance(value, int | float | tuple):
        return value
    module = (
        value
        if isinstance(value, ModuleType)
        else sys.modules.get(getattr(value, "__module__", ""))
    )
    if module and module.__name__.startswith("offbeat") and module.__file__:
        with suppress(OSError):
            return os.stat(module.__file__).st_mtime_ns
    return None


def _compiled(function: Function, fastmath: set[str] | bool, **options: Any) -> Function:
    # Numba's cache notices a change to the kernel's own file only. Its key holds the name.
    stamps = [_stamp(function.__globals__.get(name)) for name in function.__code__.co_names]
    function.__qualname__ += f"_{zlib.crc32(repr(stamps).encode()):08x}"
    options |= {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options["no_cfunc_wrapper"] = True  # Nothing calls them from C, and it takes time to compile.
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No writable cache folder: compile at each start instead.
        return cast(Function, numba.njit(**options)(function))
    if type(getattr(compiled, "_cache", None)) is FunctionCache and _QuickCache.fits():
        compiled._cache.__class__ = _QuickCache
    return cast(Function, compiled)


class _QuickCache(FunctionCache):
    """Loads a kernel without setting up Numba's compiler, which is a third of a short command."""

    @classmethod
    def fits(cls) -> bool:
        """These are private to Numba. Without them, its own cache serves."""
        return hasattr(cls, "_load_overload") and hasattr(cls, "_guard_against_spurious_io_errors")

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _CompileListener(event.Listener):
    def __init__(self, tell: Callable[[int], None]) -> None:
        self._tell, self._count = tell, 0

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("offbeat."):
            self._count += 1
            self._tell(self._count)

    def on_end(self, compiling: Any) -> None:
        pass


def telling_of_compiles(tell: Callable[[int], None]) -> AbstractContextManager[None]:
    """In the block, `tell` gets a rising count whenever a kernel is not on disk yet."""
    listening = event.install_listener("numba:compile", _CompileListener(tell))
    return cast(AbstractContextManager[None], listening)
