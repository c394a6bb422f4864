"""What a baseline chose, in words."""

from collections.abc import Sequence

from offbeat.baseline.model import BaselineModel
from offbeat.baseline.terms import DATE

_MOST_NAMED = 8


def describe_baseline(
    model: BaselineModel, names: Sequence[str], inputs: Sequence[int]
) -> list[str]:
    alone = [series for series in model.series if series.driver < 0]
    judged = {*inputs, *(series.channel for series in alone)}
    named = {
        "Not judged, for lack of values to learn from": [
            n for k, n in enumerate(names) if k not in judged
        ],
        "Judged by the increase, as a counter": [
            names[s.channel] for s in alone if s.scale.restart
        ],
        "Judged by the nearest of a few usual levels": [
            names[s.channel] for s in alone if len(s.modes)
        ],
        "Some days of the month or the year have their own usual values": [
            names[s.channel] for s in alone if any(term.kind == DATE for term in s.terms)
        ],
        "Also judged by another channel": [
            f"{names[s.channel]} by {names[s.driver]}" for s in model.series if s.driver >= 0
        ],
    }
    notes = [f"{what}: {_listed(channels)}." for what, channels in named.items() if channels]
    if model.zone:
        notes.append(f"The daily rhythm follows summer time, on the dates of {model.zone}.")
    return notes


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
