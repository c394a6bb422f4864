"""Parts of notes and error messages."""

from collections.abc import Iterable


def counted(count: int, one: str, many: str = "") -> str:
    """Such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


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
