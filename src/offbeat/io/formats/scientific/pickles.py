"""The text and numbers in a pickle, read from its listing. Nothing is imported or called."""

import pickletools
from typing import Any

_ADDING = ("APPEND", "APPENDS", "SETITEM", "SETITEMS", "ADDITEMS", "BUILD")


def outline(data: bytes) -> Any:
    """Text, numbers and None as they are, and all else as lists of its parts.

    A dict is [key, value, key, value], and an object is [its class's name, arguments, state].
    """
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    for code, argument, _ in pickletools.genops(data):
        if code.name == "MARK":
            marks.append(len(stack))
        elif code.name.endswith(("PUT", "MEMOIZE")):
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif code.name.endswith("GET"):
            stack.append(memo[argument])
        elif code.name.startswith("EMPTY"):
            stack.append([])
        elif code.stack_after and not code.stack_before:
            stack.append({"NEWTRUE": True, "NEWFALSE": False}.get(code.name, argument))
        elif code.stack_after:
            adds, marked = code.name in _ADDING, pickletools.markobject in code.stack_before
            start = marks.pop() if marked else len(stack) - len(code.stack_before) + adds
            parts, stack[start:] = stack[start:], []
            if adds:
                stack[-1].extend(parts)
            else:
                stack.append(parts)
    return stack[-1]
