"""A name for each source, which also names its model's file."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io.folders import find_files, stem

_LONGEST_NAME = 240


def is_file_name(name: object) -> bool:
    """Whether a source's name can be that of its model file."""
    if not isinstance(name, str) or "\0" in name or os.path.basename(name) != name:
        return False
    return 0 < len(os.fsencode(name)) <= _LONGEST_NAME


def name_sources(sources: Any, known: Mapping[str, str]) -> dict[str, Any]:
    """Sources by name, from a path, several paths, or a dict that names them already."""
    if isinstance(sources, Mapping):
        for name in sources:
            if not is_file_name(name):
                raise OffbeatError(
                    f"{name!r} cannot name a source, since it also names the model's file. "
                    f"Use text of at most {_LONGEST_NAME} bytes, without a slash."
                )
        named = dict(sources)
    else:
        single = isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable)
        paths = [sources] if single else list(sources)
        if hasattr(sources, "shape") or not all(isinstance(p, str | os.PathLike) for p in paths):
            raise OffbeatError(
                "select takes files, folders, or a dict that names data in memory, "
                "such as {'pump': frame}."
            )
        named = dict(_name_files(find_files(paths), known))
    if not named:
        raise OffbeatError("select needs at least one source.")
    return named


def _name_files(files: Sequence[Path], known: Mapping[str, str]) -> dict[str, Path]:
    """Name each file by its stem, with its folder or its ending added where stems clash.

    `known` holds the real paths of an earlier run by name. Those files keep their names, and one
    that has gone leaves its name to a newcomer, which is how a moved file keeps its group.
    """
    earlier = {path: name for name, path in known.items()}
    taken = {name.casefold() for name, path in known.items() if os.path.exists(path)}
    clashes = Counter(stem(file).casefold() for file in files)
    beside = Counter((file.absolute().parent, stem(file).casefold()) for file in files)
    named = {}
    for file in files:
        name = earlier.get(os.path.realpath(file))
        if name is None:
            name = stem(file)
            if beside[file.absolute().parent, name.casefold()] > 1:
                name = file.name
            elif clashes[name.casefold()] > 1 or name.casefold() in taken:
                name = f"{file.resolve().parent.name}-{name}"
            name = wanted = (
                os.fsencode(name)[: _LONGEST_NAME - 10].decode(errors="ignore") or "data"
            )
            copy = 1
            while name.casefold() in taken:
                copy += 1
                name = f"{wanted}-{copy}"
        taken.add(name.casefold())
        named[name] = file
    return named
