"""Plant faults of the general kinds in any source, and label those that a person could see."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from offbeat.baseline.robust import run_lengths
from offbeat.series import Floats
from offbeat.synthetic.simulator.draws import Random, between, chance, one_of, wander
from offbeat.synthetic.simulator.fault_shapes import borrowed, envelope, faded
from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, SimulatedChannel
from offbeat.synthetic.simulator.visibility import Eye

_KINDS = {"spike": 25, "shift": 20, "factor": 11, "step": 8, "drift": 8, "stuck": 12, "noise": 9}
_LASTING = ("step", "drift")
_CLEAR, _FAINT = 1.3, 1.0
"""How many times the healthy rows' worst a fault must stand out to be one, or to be left in."""
_TRIES = 4


def plant_faults(source: SimulatedChannel, random: Random, earliest: int) -> None:
    """None, a few of any kinds, or one kind many times. None begins before row `earliest`."""
    eye, kinds = Eye(source), dict(_KINDS)
    if source.period:
        kinds["shape"] = 130 if source.shaped else 12
    if source.values.min() > 0 and not source.shaped:
        kinds["outage"] = 16
    count = one_of(random, {0: 15, 1: 29, 2: 17, 3: 9, 5: 8, 9: 9, 15: 9, 22: 4})
    count = min(count, 1 + len(source) // 120)
    recurring = count > 4 and chance(random, 0.6)
    often = {"spike": 40, "stuck": 30, "factor": 14, "outage": 2 * kinds.get("outage", 0)}
    kind = one_of(random, kinds | dict.fromkeys(_LASTING, 0) | often)
    longest = len(source) / (3 if count < 3 else 10 * count)
    alike = int(random.integers(1 << 30))
    gross = between(random, 3, 25) if kind in ("spike", "shift") and chance(random, 0.5) else 1
    if count and not source.shaped and len(source) > 400 and chance(random, 0.07):
        # One fault dwarfs the others, which are faults all the same.
        first, stop = _site(source, "shift", earliest, min(longest, 60), random, random)
        if first < stop and not source.labels[first:stop].any():
            plant(source, eye, "shift", first, stop, random, between(random, 20, 2000))
    for _ in range(count):
        kind = kind if recurring else one_of(random, kinds)
        for attempt in range(_TRIES):
            style = np.random.default_rng(alike) if recurring else random
            first, stop = _site(source, kind, earliest, longest, random, style)
            around = source.labels[max(first - 12, 0) : stop + 12]
            free = not around.any() or (kind == "spike" and (around == FAULTY).all())
            boost = (1 + attempt) * (gross * between(random, 1, 2.5) if recurring else 1)
            if free and first < stop and plant(source, eye, kind, first, stop, style, boost):
                break


def _site(
    source: SimulatedChannel,
    kind: str,
    earliest: int,
    longest: float,
    random: Random,
    style: Random,
) -> tuple[int, int]:
    rows = len(source)
    if kind in _LASTING or (
        kind in ("noise", "stuck") and chance(style, 0.2 * (longest > rows / 4))
    ):
        first = max(earliest, int(rows * random.uniform(0.28, 0.93)))
        return earliest if earliest > rows / 8 and chance(random, 0.15) else first, rows
    length = int(between(style, 3 if kind == "factor" else 6, longest))
    if kind == "spike" or chance(style, {"factor": 0.3, "outage": 0.55}.get(kind, 0)):
        length = one_of(style, {1: 6, 2: 1.5, 3: 1, 4: 1, 6: 0.5})
    elif kind == "shape":
        length = int(min(source.period * between(style, 0.12, 2.5), rows / 6)) + 3
    if rows - length < earliest:
        return 0, 0
    at_end = chance(random, 0.05 if rows > 400 else 0.25)
    first = rows - length if at_end else int(random.integers(earliest, rows - length + 1))
    first = 0 if earliest <= 1 and chance(random, 0.07) else first
    return first, first + length


def plant(
    source: SimulatedChannel,
    eye: Eye,
    kind: str,
    first: int,
    stop: int,
    random: Random,
    boost: float = 1.0,
) -> bool:
    """Returns whether the fault could be seen. If not, the source stays as it was."""
    old = source.values[first:stop].copy()
    new = _faulty(source, eye, kind, first, stop, random, boost)
    if source.values.min() >= 0 and chance(random, 0.9):
        new = np.maximum(new, 0)
    if source.resolution:
        new = np.round(new / source.resolution) * source.resolution
    change = (new - old) / eye.scatter[first:stop]
    clearness = eye.clearness(first, new) if change.any() else 0.0
    if kind == "stuck":
        held = run_lengths(source.values[source.labels == 0])[1].max()
        clearness = max(clearness, len(new) / max(2 * held, 7) * (np.mean(change != 0) > 0.4))
    elif kind == "noise" and len(new) >= 12:
        usual = uniform_filter1d(np.abs(np.diff(source.values) / eye.scatter[1:]), len(new)).max()
        loud = np.abs(np.diff(new) / eye.scatter[first + 1 : stop]).mean()
        clearness = max(clearness, loud / (1.5 * usual + 1e-12))
    elif kind == "outage":
        clearness = max(clearness, eye.collapse(old, new))
    elif kind == "drift":
        clearness = max(clearness, np.abs(change).max() / (2 * eye.reach))
    if kind in ("shift", "factor", *_LASTING) and not source.shaped:
        typical = np.abs(uniform_filter1d(change, 5)).max() / eye.sigma
        jump = np.abs(np.diff(change, prepend=0)).max() / eye.usual_contrast(1)
        clearness = min(clearness, max(1.1 * typical, jump))
    if clearness < _FAINT:
        return False
    source.values[first:stop] = new
    source.settles |= stop == len(source) and kind in ("step", "noise")
    sharp = min(abs(change[0]), abs(change[-1])) > 3 * eye.sigma or (
        kind == "outage" or (kind == "stuck" and len(new) > 8)
    )
    margin = 0 if sharp and kind != "shape" else 2 + int(source.period / 6) * source.shaped
    clear = clearness >= _CLEAR or source.labels[first] == FAULTY
    source.mark(first, stop, margin, FAULTY if clear else FAINT)
    if kind in ("shift", "factor", *_LASTING) and len(new) > 8 and not source.shaped:
        _excuse_faint_rows(source.labels[first:stop], change, eye, stop == len(source))
    return True


def scatter_outliers(source: SimulatedChannel, random: Random) -> None:
    """Very many lone outliers on both sides, all well clear of the healthy rows."""
    eye = Eye(source)
    odd = np.flatnonzero(random.random(len(source)) < between(random, 0.01, 0.1))
    sizes = between(random, 2.5, 6) * random.uniform(1, between(random, 1.05, 2), len(odd))
    moves = eye.reach * eye.scatter[odd] * sizes * random.choice([-1, 1], len(odd))
    source.values[odd], source.labels[odd] = source.usual[odd] + moves, FAULTY


def _excuse_faint_rows(labels: np.ndarray, change: Floats, eye: Eye, endless: bool) -> None:
    """Nobody sees the start of a ramp, nor that a wandering level has stayed where it jumped."""
    sizes = np.abs(uniform_filter1d(change, 5))
    faint = sizes < min(0.9 * eye.sigma, 0.4 * sizes.max())
    if endless and sizes.max() < eye.reach and eye.usual_contrast(1) < eye.sigma * 2:
        faint[12:] = True
    labels[faint] = EITHER


def _faulty(
    source: SimulatedChannel,
    eye: Eye,
    kind: str,
    first: int,
    stop: int,
    random: Random,
    boost: float,
) -> Floats:
    values, length = source.values, stop - first
    old, scatter = values[first:stop], eye.scatter[first:stop]
    width = one_of(random, {w: w**0.3 for w in (1, 4, 16, 64) if w == 1 or 2 * w <= length})
    size = max(eye.usual_contrast(width if 8 * width < len(values) else 1), eye.sigma)
    size *= boost * between(random, 1.2, 5 if chance(random, 0.85) else 150)
    size *= scatter * one_of(random, {1: 3, -1: 2})
    if source.shaped:
        size = size / np.abs(size).max() * values.std() * boost * between(random, 0.1, 4)
    match kind:
        case "spike" | "shift":
            ragged = 1 + (0.15 * wander(random, length, 2) if chance(random, 0.3) else 0)
            return old + size * envelope(length, random) * ragged
        case "step":
            rise = between(random, 1, length / 5) if chance(random, 0.3) else 1
            if values.min() > 0 and chance(random, 0.2):
                return old * between(random, 1.2, 3) ** random.choice([-1, 1])
            return old + size * np.minimum(np.arange(1, length + 1) / rise, 1)
        case "drift":
            along = np.arange(1, length + 1) / length
            ramp = along ** random.choice([1, 1, 1, 0.6, 2, 4])
            if values.min() > 0 and chance(random, 0.35):
                return old * (1 + between(random, 0.2, 8) * (0.1 * along + 0.9 * ramp))
            return old + np.sign(size) * scatter * eye.reach * between(random, 2, 40) * ramp
        case "factor":
            factor = random.choice([0, random.uniform(0.1, 0.75), between(random, 1.3, 6)])
            return old * (1 + (factor - 1) * (envelope(length, random) if factor else 1))
        case "outage":
            return old * one_of(random, {0.0: 3, between(random, 0.02, 0.35): 2})
        case "stuck":
            held = [old[0], old[0], old[0], np.median(values), values.min(), values.max(), 0]
            return np.full(length, random.choice([*held, old[0] * random.uniform(0.2, 0.8)]))
        case "noise":
            usual = np.abs(np.diff(values)).mean() * scatter / eye.scatter.mean()
            return old + usual * boost * between(random, 1.5, 10) * random.normal(size=length)
    return _misshapen(source, first, stop, random)


def _misshapen(source: SimulatedChannel, first: int, stop: int, random: Random) -> Floats:
    values, rows = source.values, np.arange(first, stop)
    old, along = values[first:stop], rows - first
    middle = random.choice([old.mean(), np.median(values), old.min()])
    grain = np.median(np.abs(np.diff(values, 2))) / 1.65 * random.normal(size=len(old))
    line = np.linspace(old[0], old[-1], len(old))
    forms = [
        old[::-1],
        borrowed(values, rows + source.period * random.uniform(0.12, 0.88)),
        borrowed(values, first + along * random.choice([0.4, 0.6, 1.5, 2, 3])),
        middle + (old - middle) * random.choice([-1, -0.4, 0.1, 0.4, 0.6, 1.5, 2.2]),
        random.choice([np.median(values), np.quantile(values, 0.1)]) + grain,
        line + grain,
        gaussian_filter1d(old, source.period * between(random, 0.02, 0.2), mode="nearest"),
        np.clip(old, *np.quantile(old, np.sort(random.uniform(-0.5, 1.5, 2).clip(0, 1)))),
        old + values.std() * between(random, 0.2, 2) * np.sin(along * between(random, 0.1, 2)),
    ]
    new: Floats = forms[random.integers(len(forms))]
    return faded(old, new) if chance(random, 0.6) else new
