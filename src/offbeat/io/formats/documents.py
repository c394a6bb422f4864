"""JSON and JSON Lines as a Table."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io.formats.json_shapes import holds_series, rows_of
from offbeat.io.formats.records import table_of_records
from offbeat.io.options import Options
from offbeat.io.table import Table
from offbeat.io.text.first_pass import Text, survey

_OPENS = re.compile(r'\s*(//[^\n]*\n\s*)*(\{\s*["}]|\[\s*([\[{"\]]|null|NaN|-?[\d.eE+-]+\s*[,\]]))')


def is_json(start: str) -> bool:
    return bool(_OPENS.match(start.lstrip("\ufeff")))


def read_json(text: Text, options: Options) -> Table:
    survey(text, options, is_json=True)
    starts = list(islice((line for _, line in _lines(text)), 2))
    try:
        lined = len(starts) == 2 and _is_whole(starts[0])
        if lined and holds_series(json.loads(starts[0])):
            table = _of_document([record for _, record in _line_records(text)])
        elif lined:
            table = table_of_records(_line_records(text), "line")
        else:
            document = "".join("\n" if _is_comment(line) else line for line in text.lines())
            table = _of_document(_parsed(document.lstrip("\ufeff"), 0))
    except RecursionError:
        raise OffbeatError("The JSON is nested too deeply to be a table.") from None
    table.notes[:0] = text.notes
    return table


def _is_comment(line: str) -> bool:
    return line[:80].lstrip().startswith(("//", "#"))


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    numbered = enumerate(text.lines(), 1)
    return ((n, line) for n, line in numbered if not line.isspace() and not _is_comment(line))


def _is_whole(line: str) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True


def _parsed(text: str, before: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        line = before + min(error.lineno, text.rstrip().count("\n") + 1)
        raise OffbeatError(
            f"The JSON is {'cut off' if cut else 'not valid'} at line {line:,} "
            f"({error.msg.removesuffix(' at')}). Mend that line, or export it again."
        ) from error
    except ValueError as error:
        raise OffbeatError(f"The JSON holds a number that is too long: {error}.") from error


def _line_records(text: Text) -> Iterator[tuple[int, Any]]:
    return ((number, _parsed(line, number - 1)) for number, line in _lines(text))


def _of_document(document: Any) -> Table:
    return table_of_records(enumerate(rows_of(document), 1), "record")
