"""Checks of a method's settings. Each error names the setting and what it may be."""

from collections.abc import Collection

import numpy as np

from offbeat.detectors.contract import whole_setting
from offbeat.errors import OffbeatError


def is_number(value: object) -> bool:
    """Whether `value` is a number that a model file can hold."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def number_setting(name: str, value: float, least: float, most: float) -> float:
    if not (is_number(value) and least <= value <= most):
        raise OffbeatError(
            f"The setting {name} must be a number from {least:g} to {most:g}: {value!r}."
        )
    return float(value)


def bounded_setting(name: str, value: int, most: int) -> int:
    """Check a count that must not outgrow the memory."""
    if whole_setting(name, value) > most:
        raise OffbeatError(f"The setting {name} can be {most:,} at most: {value:,}.")
    return int(value)


def choice_setting(name: str, value: str, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise OffbeatError(f"The setting {name} must be one of {', '.join(choices)}: {value!r}.")


def flag_setting(name: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OffbeatError(f"The setting {name} must be true or false: {value!r}.")
    return bool(value)


def rate_setting(value: float) -> float:
    if not (is_number(value) and 0 < value <= 1):
        raise OffbeatError(f"The setting learning_rate must be above 0, and 1 at most: {value!r}.")
    return float(value)
