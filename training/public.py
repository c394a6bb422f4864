"""The public series that may be trained on, and those that only serve to choose."""

import os
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("OFFBEAT_DATA", "data"))
NOT_FOR_TRAINING = {"WSD", "wsd", "batadal", "NAB"}
"""Their terms are unstated, or a published figure is measured on them."""


class Labelled(NamedTuple):
    path: Path
    collection: str
    family: str
    train: int

    @property
    def trainable(self) -> bool:
        return self.family not in NOT_FOR_TRAINING


@cache
def catalogue() -> list[Labelled]:
    """Every series for tuning. None of those that are kept for checking."""
    if not DATA.is_dir():
        raise SystemExit(f"There is no folder {DATA}. Set OFFBEAT_DATA to the public data's.")
    found = [
        Labelled(path, "tsb", path.name.split("_")[1], int(path.name.split("_")[-3]))
        for folder in ("tuning", "extra")
        for path in sorted((DATA / "tsb-ad-u" / folder).iterdir())
    ]
    for collection in ("operations", "many-channels"):
        index = pd.read_csv(DATA / collection / "index.csv").query("part == 'tune'")
        found += [
            Labelled(DATA / collection / file, collection, file.split("/")[0], train)
            for file, train in zip(index.file, index.train_rows, strict=True)
        ]
    return found


@lru_cache(maxsize=256)
def load(series: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """The values, rows x channels, and whether each row is labelled."""
    table = pd.read_csv(series.path).drop(columns="timestamp", errors="ignore")
    labels = table.pop("Label").to_numpy(bool)
    return table.to_numpy(float), labels
