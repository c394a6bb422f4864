"""The settings of every method."""

from dataclasses import fields

import numpy as np
import pytest

import offbeat
from offbeat.detectors.registry import BUILT_IN, method_class
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.synthetic.signals import seasonal

VALUES = seasonal(480, np.random.default_rng(0), period=24)
METHODS = [entry.name for entry in BUILT_IN]
SETTINGS = [(name, field.name) for name in METHODS for field in fields(method_class(name))]


@pytest.mark.parametrize(("name", "setting"), SETTINGS)
def test_every_setting_is_named_when_it_is_impossible(name, setting):
    for value in ("seven", -1, np.nan, np.inf, ["seven"]):
        unknown_method = setting == "pool" and "seven" in str(value)
        named = "no method 'seven'" if unknown_method else setting
        with pytest.raises(offbeat.OffbeatError, match=named):
            offbeat.fit(VALUES, method_class(name)(**{setting: value}))


@pytest.mark.parametrize("periods", [24, [24], (np.int64(24),)])
def test_any_spelling_of_periods_survives_a_model_file(periods):
    model = offbeat.fit(VALUES, method_class("lti-linear")(periods=periods))
    loaded = from_bytes(to_bytes(model))
    assert loaded.ensemble.members[0].scorer.forecaster.baseline.seasons.periods == (24,)
