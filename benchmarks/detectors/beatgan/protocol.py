"""MIT-BIH's annotated beats under the BeatGAN paper's protocol, and saved progress."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import wfdb

from benchmarks.public_data import DATA, RESULTS
from offbeat.detectors.beats.cutting import cutter_for
from offbeat.detectors.beats.scorer import held_out_fifth
from offbeat.detectors.neural.beatgan.detector import BeatGan, train_rebuilder
from offbeat.detectors.neural.beatgan.reconstruction import Rebuilder
from offbeat.metrics import auc_roc, best_f1

NORMAL, ABNORMAL = "NLR", "AaJSVFejE/fQ"
FOLDS = 5
CUTTER = cutter_for(320, rate=360)
FOLDER = RESULTS / "beatgan"


class Beats(NamedTuple):
    filtered: np.ndarray
    scaled: np.ndarray
    """Both beats x 320 x 1."""
    abnormal: np.ndarray
    patients: np.ndarray


def annotated(record: str) -> tuple[np.ndarray, np.ndarray]:
    """The row of each of a record's beats, and whether it is abnormal."""
    notes = wfdb.rdann(str(DATA / "mitdb" / record), "atr")
    kept = np.isin(notes.symbol, list(NORMAL + ABNORMAL))
    return notes.sample[kept], np.isin(notes.symbol, list(ABNORMAL))[kept]


def are_whole(rows: np.ndarray, length: int) -> np.ndarray:
    """Whether the beat at each of `rows` lies within a record of `length` rows."""
    return (rows >= 140) & (rows + 180 <= length)


def record_beats(record: str) -> tuple[np.ndarray, np.ndarray]:
    """The whole beats of lead MLII, filtered, and whether each is abnormal."""
    lead = wfdb.rdrecord(str(DATA / "mitdb" / record), channel_names=["MLII"]).p_signal
    rows, abnormal = annotated(record)
    inside = are_whole(rows, len(lead))
    return CUTTER.filtered(CUTTER.cut(lead, rows[inside])), abnormal[inside]


@cache
def beats() -> Beats:
    filtered, abnormal, patients = [], [], []
    for header in sorted((DATA / "mitdb").glob("*.hea")):
        cut, odd = record_beats(header.stem)
        filtered.append(cut.astype(np.float32))
        abnormal.append(odd)
        # Records 201 and 202 are from one man.
        patients.append(np.full(len(odd), 201 if header.stem == "202" else int(header.stem)))
    joined = np.concatenate(filtered)
    return Beats(joined, CUTTER.scaled(joined), np.concatenate(abnormal), np.concatenate(patients))


def split(fold: int | str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the training and the test beats of a fold, or of the split by "patient"."""
    data, random = beats(), np.random.default_rng(0)
    normal, abnormal = (
        random.permutation(np.flatnonzero(~data.abnormal)),
        data.abnormal.nonzero()[0],
    )
    if fold == "patient":
        unseen = np.isin(data.patients, np.unique(data.patients)[1::2])
        return normal[~unseen[normal]], np.flatnonzero(unseen)
    tested = np.arange(len(normal)) % FOLDS == fold
    return normal[~tested], np.concatenate((normal[tested], abnormal))


def learn(method: BeatGan, train: np.ndarray) -> tuple[Rebuilder, str]:
    return learn_windows(method, beats().scaled[train])


def learn_windows(method: BeatGan, windows: np.ndarray) -> tuple[Rebuilder, str]:
    return train_rebuilder(method, windows, held_out_fifth(len(windows)), seed=0)


def residuals(rebuilder: Rebuilder, chosen: np.ndarray, barred=None) -> np.ndarray:
    scaled = beats().scaled[chosen]
    return CUTTER.errors(scaled - rebuilder.rebuild(scaled, barred), np.isfinite(scaled))[:, 0]


def figures(test: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    labels = beats().abnormal[test]
    return {"AUC": auc_roc(labels, scores), "best F1": best_f1(labels, scores)}


def network_figures(rebuilder: Rebuilder, test: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """The figures of `scores`, then those of the same network decoding each beat's own code."""
    own = figures(test, residuals(replace(rebuilder, neighbours=0), test))
    return figures(test, scores) | {f"{name}, own code": value for name, value in own.items()}


def saved(name: str, measure: Callable[[], dict]) -> dict:
    """The result kept under `name`, measured now if there is none. Delete FOLDER to start anew."""
    path = FOLDER / f"{name}.json"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(measure()))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def line(results: list[dict]) -> str:
    """The mean of each figure, with its standard deviation if there are several."""
    parts = []
    for name, first in results[0].items():
        values = [result[name] for result in results]
        if isinstance(first, str):
            parts += sorted(set(values))
        else:
            spread = f" ± {np.std(values):.4f}" if len(values) > 1 else ""
            parts.append(f"{name} {np.mean(values):.4f}{spread}")
    return "; ".join(parts)
