"""The JSON configuration of Welberg's thesis (Listing 4.1), translated into our own keys."""

import json
import re
from pathlib import Path
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io.durations import seconds_in
from offbeat.monitor.config.sources import SimulatedSource

_SECTIONS = ("FileDataSources", "StreamDataSources", "ArtificialDataSources")
_READING = ("column", "head", "tail", "delimiter", "subsample")
_SMALLEST_WINDOW = 32
_FEWEST_TO_LEARN = 100


def translate(text: str, folder: Path, notes: list[str]) -> dict[str, Any]:
    """The tables that a TOML file would hold. JSON that already has our keys passes through."""
    document = _parse(text, notes)
    sections = document.pop("DataSources", None)
    if sections is None:
        sections = {key: document.pop(key) for key in _SECTIONS if key in document}
    if not isinstance(sections, dict):
        raise OffbeatError(f"`DataSources` must be an object that holds {', '.join(_SECTIONS)}.")
    for key in sorted(sections.keys() - set(_SECTIONS)):
        raise OffbeatError(f"`DataSources.{key}`: no such key; use {', '.join(_SECTIONS)}.")
    files, streams, artificial = (_entries(sections, key) for key in _SECTIONS)
    histories = {name: _history(entry, folder, notes) for name, entry in files.items()}
    sources = [_stream(entry, histories.pop(name, None), notes) for name, entry in streams.items()]
    for name, history in histories.items():
        notes.append(f"{name} has a file and no stream, so it waits for pushed samples.")
        sources.append(history)
    sources += [_artificial(entry, notes) for entry in artificial.values()]
    return document | {"sources": sources} if sources else document


def _parse(text: str, notes: list[str]) -> dict[str, Any]:
    def mend(escape: re.Match[str]) -> str:
        return escape[0] if escape[1] in '"\\/bfnrtu' else "\\" + escape[0]

    mended = re.sub(r"\\(.)", mend, text)
    if "\\$" in text:
        notes.append(r"Read \$ in the configuration as $.")
    try:
        document = json.loads(mended)
    except json.JSONDecodeError as error:
        raise OffbeatError(f"not valid JSON: {error.msg} on line {error.lineno}.") from None
    if not isinstance(document, dict):
        raise OffbeatError("the JSON must be an object that holds `DataSources`.")
    return document


def _entries(sections: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    entries = sections.get(key) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise OffbeatError(f"`{key}` must be a list of objects.")
    named = {}
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry.get("name"), str):
            raise OffbeatError(f"entry {number} of `{key}` needs a `name` in quotes.")
        if entry["name"] in named:
            raise OffbeatError(f"Two entries of `{key}` have the `name` {entry['name']!r}.")
        named[entry["name"]] = dict(entry)
    return named


def _history(entry: dict[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    written = entry.pop("filename", None)
    if not isinstance(written, str):
        raise OffbeatError(f"source {entry['name']!r}: `filename` is required, in quotes.")
    path = Path(written.replace("\\", "/"))
    if "\\" in written:
        notes.append(f"Read the Windows path {written} as {path}.")
    if not (folder / path).exists() and path.exists():
        path = path.absolute()
    reading = {key: entry.pop(key) for key in _READING if key in entry}
    for key in ("head", "tail", "subsample"):
        if reading.get(key) == 0:
            del reading[key]
    return entry | {"history": str(path), "reading": reading}


def _stream(
    entry: dict[str, Any], history: dict[str, Any] | None, notes: list[str]
) -> dict[str, Any]:
    name = entry["name"]
    if "address" not in entry:
        raise OffbeatError(f"source {name!r}: `address`: this key is required.")
    if not str(entry["address"]).startswith(("http://", "https://", "${")):
        raise OffbeatError(f"source {name!r}: `address` must start with http:// or https://.")
    entry["url"] = entry.pop("address")
    _rename_pace(entry, notes)
    trains = entry.pop("use_for_training", None)
    if not isinstance(trains, bool | None):
        raise OffbeatError(f"source {name!r}: `use_for_training` must be true or false.")
    if history and not trains:
        return history | entry | {"type": "http"}
    if history:
        notes.append(f"{name} has `use_for_training`, so it learns from its stream, not its file.")
    elif trains is False:
        notes.append(f"{name} has no file of the same name, so it learns from its first samples.")
    if isinstance(entry.get("window"), int) and entry["window"] >= _SMALLEST_WINDOW:
        entry.setdefault("learn", max(entry["window"], _FEWEST_TO_LEARN))
    return entry | {"type": "http"}


def _artificial(entry: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """The thesis names no keys for these, so any are accepted."""
    _rename_pace(entry, notes)
    known = SimulatedSource.model_fields.keys() - {"type"}
    if ignored := sorted(entry.keys() - known):
        notes.append(f"{entry['name']} is simulated. Ignored: {', '.join(ignored)}.")
    return {key: entry[key] for key in entry.keys() & known} | {"type": "simulated"}


def _rename_pace(entry: dict[str, Any], notes: list[str]) -> None:
    if "frequency" in entry:
        given = entry.pop("frequency")
        if not (isinstance(given, int | float) and given > 0) and not seconds_in(str(given)):
            raise OffbeatError(
                f"source {entry['name']!r}: `frequency` must be the seconds between requests."
            )
        entry["interval"] = given
    if isinstance(entry.get("window"), int) and 0 < entry["window"] < _SMALLEST_WINDOW:
        notes.append(
            f"{entry['name']}: raised `window` to {_SMALLEST_WINDOW}, the least for a group."
        )
        entry["window"] = _SMALLEST_WINDOW
