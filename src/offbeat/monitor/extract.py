"""Finding the samples in a device's reply, by a pattern or by JSON paths."""

import json
import re
from typing import Any

from offbeat.errors import OffbeatError

_STEP = re.compile(r"""\.?([^.\[\]]+)|\[(-?\d+)\]|\[(?:"([^"]*)"|'([^']*)')\]""")
# Every repeat is bounded, so that no reply can make a search slow.
_SPACE = r"\s{0,64}+"
_NUMBER = (
    r"(?<![\d.])(?>[-+]?(?:\d{1,400}(?:[.,]\d{1,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,4})?"
    r"|(?i:nan|null|[-+]?inf(?:inity)?|true|false))"
)
_TIME = r"\d{4}[-/]\d\d[-/]\d\d[T ][\d:.]{5,20}(?:Z|[-+][\d:]{2,5})?|\d{9,19}(?:\.\d{1,9})?"


class Extractor:
    """Reduces a reply to what `read_samples` takes. Bad settings raise ValueError."""

    def __init__(
        self,
        pattern: str | None,
        path: str | dict[str, str] | None,
        time_path: str | None,
        channels: tuple[str, ...],
    ) -> None:
        if pattern is not None and path is not None:
            raise ValueError("give `pattern` or `path`, not both")
        if time_path is not None and path is None:
            raise ValueError("`time_path` needs `path`")
        self.pattern = None if pattern is None else _Pattern(pattern, channels)
        named = {"": path} if isinstance(path, str) else path or {}
        self.paths = {channel: _JsonPath(text, "path") for channel, text in named.items()}
        self.time_path = None if time_path is None else _JsonPath(time_path, "time_path")

    def select(self, body: bytes) -> Any:
        """The part of `body` that holds samples, or None if there is no rule to apply."""
        if self.pattern:
            return self.pattern.match(body.decode("utf-8-sig", "replace"))
        if not self.paths:
            return None
        try:
            document = json.loads(body)
        except (ValueError, RecursionError):
            raise OffbeatError("The reply is not JSON, so `path` cannot apply.") from None
        found = {channel: path.follow(document) for channel, path in self.paths.items()}
        time = self.time_path and self.time_path.follow(document)
        return {"time": time, "values": found.get("", found)}


class _JsonPath:
    """Keys and list positions, as in $.sensors[0].value or $["flow rate"]."""

    def __init__(self, text: str, key: str) -> None:
        self.text = text
        rest = text.strip().removeprefix("$")
        found = list(_STEP.finditer(rest))
        if "".join(step[0] for step in found) != rest or not text.strip():
            raise ValueError(f"`{key}` must look like $.sensors[0].value")
        self.steps = [step[step.lastindex or 0] for step in found]

    def follow(self, document: Any) -> Any:
        for step in self.steps:
            try:
                document = document[int(step)] if isinstance(document, list) else document[step]
            except (LookupError, TypeError, ValueError):
                raise OffbeatError(f"The reply has no {step!r} on the path {self.text}.") from None
        return document


class _Pattern:
    """Text with $variables$. A channel, `value` and `time` are read; any other matches anything."""

    def __init__(self, text: str, channels: tuple[str, ...]) -> None:
        self.text = text.replace("\\$", "$")
        parts = self.text.split("$")
        variables = parts[1::2]
        self.wanted = channels if set(channels) & set(variables) else ("value",)
        if len(parts) % 2 == 0 or any(variables.count(name) != 1 for name in self.wanted):
            wanted = ", ".join(f"${name}$" for name in self.wanted)
            raise ValueError(f"`pattern` must hold {wanted} once, and each $ needs its partner")
        self.is_named = self.wanted == channels
        self.read = [name for name in variables if name in self.wanted or name == "time"]
        # The stretches between free variables are searched for one after another.
        stretches = [""]
        for position, part in enumerate(parts):
            if position % 2 == 0:
                stretches[-1] += self._literal(part)
            elif part in self.wanted:
                stretches[-1] += f'"?({self._number(parts)})"?'
            elif part == "time":
                stretches[-1] += f'"?({_TIME}|\\d\\d?:[\\d:.]{{2,15}})"?'
            else:
                stretches.append("")
        self.stretches = [re.compile(stretch) for stretch in stretches]

    @staticmethod
    def _literal(text: str) -> str:
        if not text or text.isspace():
            return r"\s{1,64}+" if text else ""
        return _SPACE.join(map(re.escape, ["", *re.findall(r"\w+|\S", text), ""]))

    @staticmethod
    def _number(parts: list[str]) -> str:
        """A comma is a decimal mark, unless the pattern uses it to separate."""
        separates = any(mark in part for part in parts[::2] for mark in ",{[")
        return _NUMBER.replace("[.,]", r"\.") if separates else _NUMBER

    def match(self, text: str) -> dict[str, Any]:
        position, captured = 0, list[str]()
        for stretch in self.stretches:
            if not (found := stretch.search(text, position)):
                raise OffbeatError(f"The reply does not fit the pattern {self.text}")
            position = found.end()
            captured += found.groups()
        fields = dict(zip(self.read, captured, strict=True))
        values = {name: fields[name].replace(",", ".") for name in self.wanted}
        time = None if "time" in self.wanted else fields.get("time")
        is_only_time_of_day = time is not None and ":" in time[:3]
        return {
            "time": None if is_only_time_of_day else time,
            "values": values if self.is_named else values["value"],
        }
