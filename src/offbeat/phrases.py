"""Parts of notes and error messages."""

from collections.abc import Iterable

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))
_WORDS = (("year", 31_556_952), ("month", 2_629_746), ("week", 604_800), ("day", 86_400))
_SYMBOLS = (*_UNITS[1:], ("ms", 1e-3), ("µs", 1e-6))


def counted(count: int, one: str, many: str = "") -> str:
    """Such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def describe_span(seconds: float) -> str:
    """A length of time in its most natural unit, such as "1 week", "36 h" or "2.5 s"."""
    for word, whole_size in _WORDS:
        count = seconds / whole_size
        whole = round(count) >= 1 and abs(count - round(count)) < 0.005
        if whole or (count >= 3 and word in ("year", "day")):
            shown = round(count) if whole else round(count, 1)
            return f"{shown:,g} {word}{'' if shown == 1 else 's'}"
    for symbol, size in _SYMBOLS:
        if seconds >= 2 * size or abs(seconds / size - 1) < 0.005:
            return f"{seconds / size:.3g} {symbol}" if seconds < 999 * size else f"{seconds:.3g} s"
    return f"{seconds:.3g} s"


def duration(seconds: float) -> str:
    """In its two largest units, such as "2 d 6 h"."""
    if seconds < 59.95:
        return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    at = next(at for at, (_, size) in enumerate(_UNITS) if round(seconds) >= size)
    (large, large_size), (small, small_size) = _UNITS[at : at + 2]
    whole, rest = divmod(round(seconds / small_size), large_size // small_size)
    return f"{whole:,} {large} {rest} {small}" if rest else f"{whole:,} {large}"


def quoted(text: object) -> str:
    """A piece of the user's file: short, on one line, and with nothing that a terminal acts on."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def listed(names: Iterable[object], most: int = 6) -> str:
    """Such as "'a', 'b' and 3 more"."""
    shown = [quoted(name) for name in names]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def nearest(name: str, known: Iterable[str]) -> list[str]:
    """Up to three of `known` that `name` may be a slip for, in any case."""
    from difflib import get_close_matches

    by_lower = {own.lower(): own for own in known}
    return [by_lower[own] for own in get_close_matches(name.lower(), by_lower)]
