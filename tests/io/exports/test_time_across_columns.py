import numpy as np
import pandas as pd
import pytest

HALF_HOURS = pd.date_range("2023-01-01", periods=49, freq="30min")


def by_day(made, names):
    values = made.flow.reshape(-1, len(names))
    return pd.DataFrame(values, made.times[:: len(names)].rename("Date"), list(names))


@pytest.mark.parametrize(
    "names",
    [
        HALF_HOURS[:-1].strftime("%H:%M"),
        HALF_HOURS[:-1].strftime("%I:%M %p"),
        HALF_HOURS[:-1].strftime("%H%M"),
        HALF_HOURS[:-1].strftime("kWh %H:%M"),
        HALF_HOURS[:-1].strftime("%H:%M-") + HALF_HOURS[1:].strftime("%H:%M"),
        [f"hh_{n}" for n in range(48)],
        range(1, 49),
    ],
    ids=lambda names: str(names[1]),
)
@pytest.mark.parametrize(
    "form", [{}, {"date_format": "%Y%m%d"}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}]
)
def test_a_row_for_each_day(read_text, truth, names, form):
    made = truth("30min", 48 * 5)
    frame = by_day(made, names).assign(Total=1.5).reset_index().assign(Meter="M1")
    made.check(read_text(frame.iloc[:, np.r_[-1, :50]].to_csv(index=False, **form)), ("value",))


@pytest.mark.parametrize(
    "names", [[f"H{n:02}" for n in range(1, 25)], [f"{n % 24}:00" for n in range(1, 25)]]
)
def test_hours_that_end_at_midnight(read_text, truth, names):
    made = truth(start="2023-02-27 01:00")
    frame = by_day(made, names)
    made.check(read_text(frame.set_axis(frame.index.normalize()).to_csv()), ("value",))


def test_days_with_a_row_of_units_or_with_no_header(read_text, truth):
    made = truth("30min", 48 * 5)
    text = by_day(made, HALF_HOURS[:-1].strftime("%H:%M")).to_csv(date_format="%Y%m%d")
    series = read_text(text.replace("\n", "\n" + ",kWh" * 48 + "\n", 1))
    made.check(series, ("value",))
    assert series.units == {"value": "kWh"}
    made.check(read_text(text.partition("\n")[2]), ("value",))


def test_days_of_several_meters(read_text, truth):
    made = truth("30min", 48 * 5)
    days = by_day(made, HALF_HOURS[:-1].strftime("%H:%M"))
    series = read_text(pd.concat({"in": days, "out": days + 1}, names=["Register"]).to_csv())
    assert (series.channels, list(series.times)) == (("in", "out"), list(made.times))
    np.testing.assert_allclose(series.values.T, [made.flow, made.flow + 1])


def test_a_meter_file_of_several_record_types(read_text, truth):
    made, lines = truth("30min", 48 * 5), ["100,NEM12,202303050000,A,B"]
    for name, values in made.frame.items():
        lines.append(f"200,NMI1,X,{name},N1,kWh,30,")
        for day, row in values.groupby(made.times.date):
            lines += [
                f"300,{day:%Y%m%d},{','.join(map(str, row))},V,,,20230305000000,",
                "400,1,48,A,,",
            ]
    made.check(read_text("\n".join([*lines, "900\n"])))


@pytest.mark.parametrize(
    ("step", "start", "pattern"),
    [
        ("D", "2023-02-27", "%m/%d/%y"),
        ("D", "2023-02-27", "%F"),
        ("D", "2023-02-27", "%Y%m%d"),
        ("h", "2023-02-27", "%F %T"),
        ("MS", "2010-01", "%b %Y"),
        ("MS", "2010-01", "%YM%m"),
        ("YS", "1920", "%Y"),
    ],
)
def test_a_column_for_each_date(read_text, truth, step, start, pattern):
    made = truth(step, start=start)
    frame = made.frame.set_axis(made.times.strftime(pattern)).T.rename_axis("Region")
    made.check(read_text(frame.to_csv()))
    frame.insert(0, "Lat", [11.5, 12.5])
    made.check(read_text(frame.to_csv()))
    made.check(read_text(frame.to_csv(), column="flow"), ("flow",))


def test_a_row_for_each_year_or_month(read_text, truth):
    made = truth("MS", start="2010-01")
    frame = by_day(made, made.times[:12].strftime("%b")).assign(Annual=1.5)
    made.check(read_text(frame.set_axis(frame.index.year.rename("Year")).to_csv()), ("value",))
    made = truth("D", 365, "2023-01-01")
    parts = made.frame.assign(Year=made.times.year, Month=made.times.month, day=made.times.day)
    frame = parts.pivot(index=["Year", "Month"], columns="day", values="flow")
    made.check(read_text(frame.to_csv()), ("value",))


def test_the_rows_can_be_kept_as_they_are(read_text, truth):
    text = by_day(truth(), [f"H{n}" for n in range(24)]).to_csv()
    assert read_text(text, time="Date").values.shape == (4, 24)
