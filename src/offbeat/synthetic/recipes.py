"""The files of the manual's recipes. `python -m offbeat.synthetic.recipes [FOLDER]` writes them."""

import sys
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from offbeat.synthetic.example import pump
from offbeat.synthetic.simulator.draws import wander

ECG_RATE = 250
"""Samples a second."""
ODD_BEATS = (30, 55)


def historian(seed: int = 0) -> pd.DataFrame:
    """Two weeks of a boiler, with a row for each time and tag, as a process historian exports it.

    The steam pressure is low for eight hours on 10 March. The flue's sensor reads 0 with bad
    quality for twelve hours on 13 March.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range("2026-03-02", periods=14 * 96, freq="15min", name="Timestamp")
    load = np.sin(2 * np.pi * (np.arange(len(times)) / 96 - 0.3))
    tags = {
        "B1.FeedFlow": 18 + 5 * load + random.normal(0, 0.3, len(times)),
        "B1.SteamPressure": 12 + random.normal(0, 0.08, len(times)),
        "B1.FlueTemp": 165 + 9 * load + random.normal(0, 0.8, len(times)),
    }
    wide = pd.DataFrame(tags, times)
    wide["B1.SteamPressure"] -= 0.9 * times.to_series().between(
        "2026-03-10 06:00", "2026-03-10 13:45"
    )
    table = wide.round(2).reset_index().melt("Timestamp", var_name="Tag", value_name="Value")
    failed = table.Timestamp.between("2026-03-13 08:00", "2026-03-13 19:45")
    failed &= table.Tag == "B1.FlueTemp"
    table["Value"] = table.Value.mask(failed, 0)
    table["Quality"] = np.where(failed, "Bad", "Good")
    return table.sort_values("Timestamp", kind="stable")


def orders(seed: int = 0) -> pd.DataFrame:
    """A growing shop's daily orders, with a promotion on 14 April and an outage on the last day."""
    dates = pd.date_range("2026-01-05", "2026-06-17", name="date")
    by_weekday = np.array([1.1, 1.05, 1.0, 1.0, 0.95, 0.7, 0.8])[dates.day_of_week]
    usual = np.linspace(1000, 1250, len(dates)) * by_weekday
    usual[dates == "2026-04-14"] *= 1.6
    usual[-1] *= 0.55
    return pd.DataFrame({"date": dates, "orders": np.random.default_rng(seed).poisson(usual)})


def servers(seed: int = 0) -> pd.DataFrame:
    """Two weeks of hourly latency on eight hosts.

    The four web hosts are slow together at 15:00 on 9 March, and db-2 from 13 March on.
    """
    random, parts = np.random.default_rng(seed), []
    times = pd.date_range("2026-03-02", periods=14 * 24, freq="h")
    traffic = 1 + 0.2 * np.sin(2 * np.pi * (np.arange(len(times)) - 8) / 24)
    for role, count, usual in (("web", 4, 120), ("db", 2, 15), ("cache", 2, 2)):
        for number in range(1, count + 1):
            host = f"{role}-{number}"
            latency = usual * (traffic + random.normal(0, 0.03, len(times)))
            latency[(times == "2026-03-09 15:00") & (role == "web")] *= 1.6
            latency[(times >= "2026-03-13") & (host == "db-2")] += 6
            parts.append(pd.DataFrame({"time": times, "host": host, "latency": latency.round(3)}))
    return pd.concat(parts, ignore_index=True)


def inverters(seed: int = 0) -> pd.DataFrame:
    """Three weeks of a solar plant, with the irradiation and each of six inverters' power.

    16 June is dark for all. Inverter B trips for an hour at noon on 8, 11 and 17 June, and E gives
    80% on 19 and 20 June.
    """
    random, parts = np.random.default_rng(seed), []
    times = pd.date_range("2026-06-01", periods=21 * 96, freq="15min")
    sun = 950 * np.maximum(-np.cos(2 * np.pi * np.arange(len(times)) / 96), 0)
    sun *= np.where(times.day == 16, 0.05, 1) / (1 + np.exp(-1.5 - wander(random, len(times), 8)))
    for name, size in zip("ABCDEF", (0.1, 0.1, 0.25, 0.25, 0.6, 0.6), strict=True):
        power = size * sun * random.normal(1, 0.015, len(times))
        power[(name == "B") & times.day.isin((8, 11, 17)) & (times.hour == 12)] = 0
        power[(name == "E") & times.day.isin((19, 20))] *= 0.8
        columns = {"inverter": name, "irradiation": sun.round(), "power": power.round(1)}
        parts.append(pd.DataFrame({"time": times, **columns}))
    return pd.concat(parts, ignore_index=True)


def shops(seed: int = 0) -> pd.DataFrame:
    """A year of four German shops, which close on public holidays.

    Bremen is shut for works from 11 to 23 August, and Kassel's tills fail on 12 February.
    """
    random, parts = np.random.default_rng(seed), []
    dates = pd.date_range("2025-01-01", "2025-12-31")
    closed = dates.isin(pd.to_datetime(list(holidays.country_holidays("DE", years=2025))))
    by_weekday = np.array([0.9, 0.9, 0.95, 1.0, 1.2, 1.4, 0.7])[dates.day_of_week] * ~closed
    for shop, usual in (("Bremen", 4200), ("Erfurt", 2500), ("Kassel", 3100), ("Trier", 1800)):
        sales = usual * by_weekday * random.normal(1, 0.04, len(dates))
        sales[(shop == "Bremen") & (dates >= "2025-08-11") & (dates <= "2025-08-23")] = 0
        sales[(shop == "Kassel") & (dates == "2025-02-12")] *= 0.3
        parts.append(pd.DataFrame({"date": dates, "shop": shop, "sales": sales.round()}))
    return pd.concat(parts, ignore_index=True)


def ecg(seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """About a minute of one lead, and the second of each beat's peak.

    The `ODD_BEATS` come early, are wide and point down, like premature ventricular beats.
    """
    random = np.random.default_rng(seed)
    gaps = random.uniform(0.72, 0.88, 80)
    for beat in ODD_BEATS:
        gaps[beat : beat + 2] = 0.55, 1.05
    peaks = np.cumsum(gaps)
    seconds = np.arange(int((peaks[-1] + 0.6) * ECG_RATE)) / ECG_RATE
    lead = 0.05 * np.sin(1.5 * seconds) + random.normal(0, 0.01, len(seconds))
    # Each wave of a beat: its delay after the peak, its width and its height.
    normal = ((-0.17, 0.03, 0.12), (0, 0.016, 1.1), (0.035, 0.014, -0.2), (0.25, 0.06, 0.28))
    odd = ((0, 0.04, -1.2), (0.22, 0.08, 0.45))
    for beat, peak in enumerate(peaks):
        for delay, width, height in odd if beat in ODD_BEATS else normal:
            lead += height * np.exp(-(((seconds - peak - delay) / width) ** 2))
    return pd.DataFrame({"time [s]": seconds, "lead II [mV]": lead.round(3)}), peaks


def write_files(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    example = pump()
    readings = pd.DataFrame(example.values, example.times, list(example.channels))
    readings.to_csv(folder / "pump.csv")
    readings.loc[:"2026-03-08"].to_csv(folder / "first-week.csv")
    historian().to_csv(
        folder / "historian.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"
    )
    orders().to_csv(folder / "orders.csv", index=False)
    servers().to_csv(folder / "servers.csv", index=False)
    inverters().to_csv(folder / "inverters.csv", index=False)
    shops().to_csv(folder / "shops.csv", index=False)
    ecg()[0].to_csv(folder / "ecg.csv", index=False)


if __name__ == "__main__":
    write_files(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
