"""Reading a request's parameters and body."""

import json
from typing import Any

from starlette.requests import Request

from offbeat.errors import OffbeatError

LARGEST_ID = 2**62


def whole_number(request: Request, key: str, usual: int, most: int) -> int:
    text = request.query_params.get(key, str(usual))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most):
        raise OffbeatError(f"`{key}` must be a whole number from 0 to {most}.")
    return int(text)


def path_id(request: Request) -> int:
    return int(min(request.path_params["id"], LARGEST_ID))


def json_object(request: Request, example: str) -> dict[str, Any]:
    try:
        document = json.loads(request.scope["body"])
        json.dumps(document, ensure_ascii=False).encode()  # Half a surrogate pair is no text.
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise OffbeatError(f"Send a JSON object such as {example}.")
    return document
