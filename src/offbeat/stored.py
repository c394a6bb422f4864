"""The base of everything that may be written to a model file."""

from typing import Any, ClassVar

from offbeat.errors import OffbeatError

STORED_TYPES: dict[str, type["Stored"]] = {}


class Stored:
    """A dataclass that a model file may hold, under a tag that never changes.

        @dataclass(frozen=True)
        class Table(Stored, tag="kde.table"):
            density: Floats

    Fields hold None, bools, numbers, text, numeric arrays, other Stored objects, and lists,
    tuples and text-keyed dicts of those. The loader checks each against its annotation, and builds
    nothing but these classes. A method's tags start with its name and a dot, which tells the loader
    what to import. Anything derived, such as a network, is a `functools.cached_property`.
    """

    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if tag is not None:
            known = STORED_TYPES.get(tag, cls)
            # The same class may be defined again, as when a notebook's cell is run twice.
            if (known.__module__, known.__qualname__) != (cls.__module__, cls.__qualname__):
                raise OffbeatError(
                    f"The tag {tag!r} of {cls.__qualname__} already names {known.__qualname__} in "
                    f"{known.__module__}. Give each stored class a tag of its own."
                )
            cls.tag = tag
            STORED_TYPES[tag] = cls

    def check(self) -> None:
        """Called after loading. Use `require` to refuse sizes that do not fit together."""

    def upgraded(self) -> "Stored":
        """Called after `check`. A part of an older format returns what takes its place."""
        return self


def require(condition: object, what: str) -> None:
    """Refuse a loaded object whose `what` makes no sense."""
    if not condition:
        raise OffbeatError(f"it holds an impossible {what}")
