"""`--method select`: one method for one series, chosen by trials on injected faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from offbeat.detectors.contract import BaselineFit, Fit, Method, Reference, whole_setting
from offbeat.detectors.setting_checks import choice_setting, flag_setting
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.selection.trials import pool as pools
from offbeat.selection.trials.choice import Choice
from offbeat.selection.trials.outcome import TrialOutcome
from offbeat.selection.trials.preparing import PreparedSource, prepare
from offbeat.selection.trials.race import FAULT_SETS, choose


@dataclass(frozen=True)
class Select(Method, tag="select"):
    """Tries several methods on faults injected into held-out rows, and fits the best.

    Args:
        pool: The methods to try, by name or as objects. An empty pool stands for the fast methods.
        neural: Add the neural methods to the pool.
        faults: Which faults to inject: "realistic" or "thesis".
        rounds: The rounds of faults that the best methods get.
        sight: Say in the notes which faults the winner can see.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Select
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 12
        >>> method = Select(("kde", "spike"), rounds=1, sight=False)
        >>> result = offbeat.detect(values, method=method)
        >>> bool(result.flags[700])
        True
    """

    name = "select"
    relearns = False
    most_rows = 1 << 18
    pool: tuple[str | Method, ...] = ()
    neural: bool = False
    faults: str = "realistic"
    rounds: int = 8
    sight: bool = True

    def fit_members(self, reference: Reference) -> Sequence[tuple[str, Fit | BaselineFit]]:
        return decide(self, reference).choice.fit_members(reference)


def candidates(select: Select, values: int = 0) -> list[Choice]:
    """Everything to try on so many `values`. It refuses settings that make no sense."""
    whole_setting("rounds", select.rounds)
    flag_setting("sight", select.sight)
    choice_setting("faults", select.faults, FAULT_SETS)
    pool = [select.pool] if isinstance(select.pool, str) else select.pool
    if not isinstance(pool, Sequence):
        raise OffbeatError(f"The setting pool must be a list of methods: {pool!r}.")
    return pools.candidates(pool, flag_setting("neural", select.neural), values)


def decide(
    select: Select, reference: Reference, labelled: Sequence[PreparedSource] = ()
) -> TrialOutcome:
    choices = candidates(select, reference.rows * reference.channels)
    return choose(reference, choices, select.faults, select.rounds, select.sight, labelled)


def choose_method(data: Any, seed: int = 0) -> Choice:
    """The method that suits `data` best, ready to be fitted to it or to sources like it."""
    return decide(Select(sight=False), prepare(read(data), seed).reference).choice
