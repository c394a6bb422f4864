import pytest

from offbeat.io.durations import seconds_in
from offbeat.io.options import checked_options
from offbeat.monitor.config.mutes import Mute


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1h30m", 5400), ("1 h 30 min", 5400), ("1.5 Hours", 5400), ("1d12h", 129600), ("500ms", 0.5)],
)
def test_options_and_the_monitor_read_a_duration_alike(text, seconds):
    assert checked_options({"every": text}).every.seconds == seconds
    assert Mute.model_validate({"source": "a", "at": "02:00", "for": text}).length == seconds


@pytest.mark.parametrize("text", ["", "h", "1h30", "-5m", "1 fortnight", "1h,", "nan"])
def test_what_is_no_duration(text):
    assert seconds_in(text) is None
