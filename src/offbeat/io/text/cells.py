"""The number, or the lack of one, that a single cell of text stands for."""

import math
import re
import unicodedata
from typing import NamedTuple

PLAIN = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
"""A number as programs write it."""

_MISSING = re.compile(
    r"[-?*#_.\u2013\u2014 ]*|[-+]?(nan|inf|infinity|∞|1\.#\w+)|n[./]?a\.?|n[./]?[vd]\.?|k\.a\.|\\n"
    r"|<?(na|null|nil|none|nat|undefined|missing|empty|blank)>?|#[^ ]+[!?]|#n/?[av]|#value|err:\d+"
    r"|(bad|uncertain|err|error|invalid|no ?data|no value|no sample|no result|i/o timeout"
    r"|comm fail|calc failed|shutdown|pt created|scan off|intf shut|configure|not connect"
    r"|out of serv|over ?range|under ?range|unit down|timeout|arc off|not available|unavailable"
    r"|offline|unknown)\w*( [a-z ]+)?|\[-\d+\] .*"
)
_ON = ("true", "on", "yes", "open", "running", "active", "wahr", "vrai", "ein")
_OFF = ("false", "off", "no", "closed", "stopped", "inactive", "falsch", "faux", "aus")
STATES = dict.fromkeys(_ON, 1.0) | dict.fromkeys(_OFF, 0.0)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<money>[$€£¥]?) ?(?P<second_sign>-?)"
    r"(?P<digits>[0-9]+(?:[ '\u2019][0-9]{3}(?![0-9]))*(?:[.,][0-9]+)*[.,]?|[.,][0-9]+)"
    r"(?P<exponent>[eEdD][-+]?[0-9]+)?(?P<last_sign>-?)"
    r" ?(?P<unit>(?:[^\W\d_]|[%°‰$€£¥/])"
    r"(?:[^\W\d_]|[%°/·*^. ]|(?<=[^\W\d_]|\^)-?[123](?![^\WO]))*)?"
)
_GROUPED = {
    mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:(?:\{mark}[0-9]{{2}})*(?:\{mark}[0-9]{{3}})+)")
    for mark in ".,"
}
_OTHER = {".": ",", ",": "."}


class Number(NamedTuple):
    """A cell's value under each decimal mark. None where that mark cannot be the one."""

    point: float | None
    comma: float | None
    unit: str = ""

    def under(self, decimal: str) -> float | None:
        return self.point if decimal == "." else self.comma


def tidy(text: str) -> str:
    """`text` without padding, and with ordinary digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\ufeff", "")
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(text: str) -> bool:
    """Whether `text` is blank, or a word that stands for a missing value."""
    return len(text) < 80 and bool(_MISSING.fullmatch(tidy(text).lower()))


def read_number(text: str) -> Number | None:
    """The number in `text`, with ON and OFF as 1 and 0, or None if it holds none."""
    text = tidy(text).removeprefix("'")
    if (state := STATES.get(text.lower().removesuffix("."))) is not None:
        return Number(state, state)
    owed = text.startswith("(") and text.endswith(")")
    found = _NUMBER.fullmatch(text[1:-1] if owed else text) if len(text) < 400 else None
    if not found or len(found["unit"] or "") > 12 or text.startswith("1/"):  # 1/min is a unit.
        return None
    digits, exponent = re.sub(r"[ '\u2019]", "", found["digits"]), found["exponent"]
    sign = -1 if owed or "-" in found["sign"] + found["second_sign"] + found["last_sign"] else 1
    scale = f"e{exponent[1:]}" if exponent else ""
    point, comma = (_ungrouped(digits, mark) for mark in ".,")
    if exponent:  # Nobody groups the digits of such a number, so its mark is the decimal one.
        point = comma = comma if "," in digits else point
    if point is None and comma is None:
        return None
    return Number(
        None if point is None else sign * float(point + scale),
        None if comma is None else sign * float(comma + scale),
        (found["unit"] or found["money"]).strip(),
    )


def _ungrouped(digits: str, decimal: str) -> str | None:
    whole, _, fraction = digits.partition(decimal)
    group = _OTHER[decimal]
    if (fraction and not fraction.isdigit()) or (
        group in whole and not _GROUPED[group].fullmatch(whole)
    ):
        return None
    return f"{whole.replace(group, '')}.{fraction}"


def float_text(value: float) -> str:
    """A number as text that reads the same under either decimal mark."""
    if not math.isfinite(value):
        return ""
    return str(int(value)) if value == int(value) and abs(value) < 2**63 else f"{value:.16e}"
