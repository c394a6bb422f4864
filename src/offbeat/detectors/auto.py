"""The default method: a panel of fast detectors, sized by the series' rhythm."""

from contextlib import suppress
from dataclasses import dataclass

from offbeat.detectors.contract import Detector, Fit, Method, Reference
from offbeat.detectors.nearest_window.detector import NearestWindow
from offbeat.detectors.statistical.flatline import Flatline
from offbeat.detectors.statistical.forecast import Forecast
from offbeat.detectors.statistical.level import Level
from offbeat.detectors.statistical.pca import Pca
from offbeat.detectors.statistical.seasonal import Seasonal
from offbeat.errors import UnsuitableError
from offbeat.progress import advance

_LONGEST_CYCLE = 600


@dataclass(frozen=True)
class Auto(Method, tag="auto"):
    """Combines detectors that see different kinds of fault. It needs no PyTorch."""

    name = "auto"
    most_rows = 1 << 17

    def fit_members(self, reference: Reference) -> list[tuple[str, Fit]]:
        parts = list(parts_for(reference).values())
        members = []
        for done, (detector, weight) in enumerate(parts):
            advance("Learning", done, len(parts))
            with suppress(UnsuitableError):  # Its window is too long for this data.
                members.append((detector.name, detector.fit(reference)._replace(weight=weight)))
        return members


def parts_for(reference: Reference) -> dict[str, tuple[Detector, float]]:
    """Each detector and its weight, by its job. The first supplies the expected values."""
    rhythm, longest = reference.rhythm, max(3, reference.rows // 4)
    cycle, short, long = (min(rows, longest) for rows in (rhythm.window, 64, 256))
    parts: dict[str, tuple[Detector, float]] = {}
    # A fractional period is never known well enough to keep the phase far beyond training.
    whole = [period for period in rhythm.steady if period == round(period)]
    if rhythm.periods and rhythm.periods[0] in whole:
        parts["season"] = Seasonal(), 1.0
        parts["seasonal mean"] = Seasonal(max(2, cycle // 8)), 1.0
    # A longer window is searched less often, and so can afford more references.
    if rhythm.periods and cycle <= _LONGEST_CYCLE:
        references = min(max(cycle // 16, 2), 8) * 1024
        parts["cycle"] = NearestWindow(cycle, "shape", 1, references=references), 2.0
    parts |= {
        "range": (Level(1), 1.0),
        "next row": (Forecast(), 1.0),
        "calm": (Forecast(min(max(cycle, 32), 128, longest), calm=True), 1.0),
        "stuck": (Flatline(), 1.0),
        "relations": (Pca(), 1.4),
        "long window": (NearestWindow(long, references=4096), 1.4),
        "centred window": (NearestWindow(short, "centred", relative=True), 1.0),
        "rare shape": (NearestWindow(short, "shape", relative=True), 1.4),
    }
    if "cycle" not in parts:
        window = min(cycle, _LONGEST_CYCLE) if rhythm.periods else short
        parts["shape"] = NearestWindow(window, "shape", 1, references=4096), 1.4
    if reference.channels > 1:
        # For one channel, `relations` joins consecutive rows, and so covers these two.
        parts["mean"] = Level(min(24, longest)), 1.4
        parts["noise"] = Forecast(min(16, longest)), 1.0
    return parts
