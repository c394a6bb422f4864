"""What faults do to a stretch of rows. The simulator and the trials of methods both plant these."""

import numpy as np

from offbeat.series import Floats


def faded(clean: Floats, other: Floats) -> Floats:
    """Pass from `clean` to `other` and back without a step."""
    rows = np.arange(1, len(clean) + 1)
    share = np.minimum(np.minimum(rows, rows[::-1]) / (len(clean) / 8 + 1), 1)
    return clean + share.reshape(-1, *(1,) * (clean.ndim - 1)) * (other - clean)


def borrowed(values: Floats, rows: np.ndarray) -> Floats:
    """The nearest rows, reflected at the ends. Interpolation would smooth the noise away."""
    last = len(values) - 1
    rows = np.abs(np.rint(rows).astype(np.int64))
    return values[np.clip(last - np.abs(last - rows), 0, last)]


def away_and_back(length: int) -> Floats:
    """A ramp from 0 to 1 and down again."""
    ramp = np.bartlett(length + 2)[1:-1]
    return ramp / ramp.max()


def envelope(length: int, random: np.random.Generator) -> Floats:
    """How a fault of size 1 comes and goes."""
    along = np.linspace(0, 1, length + 2)[1:-1]
    shapes = [
        np.ones(length),
        faded(np.zeros(length), np.ones(length)),
        np.sin(np.pi * along) ** 0.5,
        away_and_back(length),
        np.exp(-2.5 * (along - along[0])),
        along**0.7,
        random.uniform(0.4, 1, length),
    ]
    shape: Floats = shapes[random.choice(len(shapes), p=[0.46, 0.14, 0.1, 0.06, 0.1, 0.07, 0.07])]
    return shape / shape.max()
