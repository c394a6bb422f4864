"""Protocol buffer types, made from a table of the fields that we read."""

from typing import Any

from offbeat.errors import import_extra

Messages = dict[str, dict[int, str]]
"""Each message's fields by their numbers, as in "repeated Label labels" or "double value"."""


def message_types(messages: Messages, purpose: str) -> dict[str, Any]:
    descriptors = import_extra("google.protobuf.descriptor_pb2", "monitor", purpose)
    factory = import_extra("google.protobuf.message_factory", "monitor", purpose)
    file = descriptors.FileDescriptorProto(name=f"{purpose}.proto", syntax="proto2")
    for name, fields in messages.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            *repeated, kind, field = declaration.split()
            label = "LABEL_REPEATED" if repeated else "LABEL_OPTIONAL"
            nested = {"type": "TYPE_MESSAGE", "type_name": f".{kind}"}
            typed = nested if kind in messages else {"type": f"TYPE_{kind.upper()}"}
            message.field.add(name=field, number=number, label=label, **typed)
    return dict(factory.GetMessages([file]))


def as_text(field: str | bytes) -> str:
    """A string field comes as bytes if it is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="backslashreplace")
