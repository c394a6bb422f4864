import datetime

import holidays
import numpy as np
import pandas as pd
import pytest

import offbeat
from tests.knowledge.sources import WAYS, assert_finds, daily_wave, spans, timed


def shop(years, on_holidays=0.0, day_before=1.0, region=None):
    days = pd.date_range("2019-01-01", periods=365 * years)
    calendar = holidays.country_holidays("DE", region)
    free = np.array([day in calendar for day in days])
    sales = 2000 * np.where(days.day_of_week == 5, 1.4, 1)
    sales = sales * np.where(free, on_holidays, np.where(np.append(free[1:], False), day_before, 1))
    noise = 1 + 0.04 * np.random.default_rng(0).normal(size=len(days))
    return timed("D", days[0], sales=(sales * noise).round())


def fault(data, day, factor):
    data.loc[day] *= factor
    return (data.index.get_loc(day),) * 2


@pytest.mark.parametrize("judge", WAYS)
def test_few_holidays_raise_no_event_and_hide_no_other_day(judge):
    data = shop(1, region="BY")
    closed = fault(data, "2019-09-10", 0)
    events, shift = judge(data, 150, holidays="de-by")
    assert_finds(spans(events, shift), [closed])


@pytest.mark.parametrize("judge", WAYS)
def test_many_holidays_are_learned_with_the_days_before_them(judge):
    data = shop(5, on_holidays=0.6, day_before=1.5)
    faults = [fault(data, "2023-05-01", 4), fault(data, "2023-08-16", 1.5)]
    events, shift = judge(data, 365 * 4, holidays="DE")
    assert_finds(spans(events, shift), faults)
    assert events[0].expected == pytest.approx(1200, rel=0.1)


def test_the_notes_say_which_holds():
    assert "too few have been seen" in " ".join(offbeat.fit(shop(1), holidays="DE").notes)
    assert "from 27 days" in " ".join(offbeat.fit(shop(3), holidays="Germany").notes)


@pytest.mark.parametrize("judge", WAYS)
@pytest.mark.parametrize("absent", [False, True], ids=["busier", "no rows"])
def test_the_users_own_dates_on_rows_within_the_day(absent, judge):
    data = timed("15min", load=daily_wave(96 * 30))
    data.loc["2025-01-28"] += 25
    data = data.drop(data.loc["2025-01-28"].index) if absent else data
    data.iloc[-100] += 20
    events, shift = judge(data, 96 * 14, holidays=[datetime.date(2025, 1, 28), "2025-03-01"])
    assert_finds(spans(events, shift), [(len(data) - 100,) * 2])


def test_a_note_suggests_the_country_only_where_events_fall_on_its_holidays():
    (note,) = [note for note in offbeat.detect(shop(1)).notes if "--holidays" in note]
    assert "--holidays DE" in note
    elsewhen = shop(1, on_holidays=1)
    elsewhen.iloc[[40, 75, 200, 230, 260]] = 0
    result = offbeat.detect(elsewhen)
    assert len(result.events) == 5 and not any("holidays" in note for note in result.notes)


@pytest.mark.parametrize(
    ("data", "given", "said"),
    [
        (shop(1), "Germny", r"no country 'Germny' .* DE \(Germany\)"),
        (shop(1), "DE-XX", "DE has no region 'XX'. Choose from: BB, BE"),
        (shop(1), ["25 Dec"], "no date of a holiday"),
        (shop(1).to_numpy(), "DE", "Holidays need rows with dates.* has no dates"),
        (shop(3).resample("MS").sum(), "DE", "has a row every 1 month"),
    ],
)
def test_wrong_holidays_are_refused(data, given, said):
    with pytest.raises(offbeat.OffbeatError, match=said):
        offbeat.detect(data, holidays=given)
