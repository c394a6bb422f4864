"""Scores as a CSV file that is safe to open in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from offbeat.io.files import PathLike, atomic_write

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet that expects semicolons or tabs starts a new cell there, quoted or not.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[-=+@])|^(?=[\t\r])")


def spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    return _FORMULA.sub("'", text)


def write_scores(frame: pd.DataFrame, path: PathLike, inputs: Iterable[object] = ()) -> None:
    """Write `Result.to_frame()`: the time, or else the row number, and then its columns."""
    import pandas as pd

    first = "time" if isinstance(frame.index, pd.DatetimeIndex) else "row"
    while first in frame.columns:
        first = f"offbeat_{first}"
    names = [spreadsheet_text(str(name)) for name in (first, *frame.columns)]
    quoted = [
        '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name
        for name in names
    ]
    flags = {name: "int8" for name, kind in frame.dtypes.items() if kind.kind == "b"}
    with atomic_write(path, inputs) as file:
        file.write((",".join(quoted) + "\n").encode(errors="replace"))
        frame.astype(flags).to_csv(file, header=False, lineterminator="\n")
