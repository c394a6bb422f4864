"""Follow each series of departures row by row, and notice where a fault begins and ends.

A fault begins with one outlier, or when a cumulative sum (Page, 1954) of shifts or of noise passes
its limit. Its rows are then skipped like missing ones, so that the level stays ready for their
end, which a second cumulative sum finds. Files and streams both run this.
"""

import numpy as np

from offbeat.baseline.modes import LEVEL, LONGEST_STAY, MODE_REACH, MOST_MODES, SPREAD
from offbeat.kernel import kernel
from offbeat.series import Floats

RATES = (1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 32, 1 / 128, 1 / 1024)
"""Of the exponential averages that forecast the next row. The last is the level itself."""
SLACKS = (0.75, 1.5, 3.0)
"""Sigmas. Each sum of shifts is best at finding a shift of twice its slack."""
HORIZONS = 11
"""The growth of the forecast's error is known for 1, 2, 4, ... rows ahead."""
SUMS = 2 * len(SLACKS)
LIMITS = 2 + SUMS + 2
"""Outliers up and down, each sum up and down, the drift and the noise."""
MOST_SHIFT, MOST_SQUARE = 5.0, 12.0
"""What one row may add to a sum, so that a lone outlier fills none."""
NOISE_SLOPE, NOISE_SLACK = 0.42, 0.92
"""The log-likelihood of 2.5 times the noise is NOISE_SLOPE x sigmas^2 - NOISE_SLACK."""
CAUSES = (
    "outlier",
    "shift",
    "drift",
    "noise",
    "flatline",
    "long stay",
    "relation",
    "channels together",
)
OUTLIER, SHIFT, DRIFT, NOISE, FLATLINE, LONG_STAY, RELATION, TOGETHER = range(len(CAUSES))

READING, VALUE, CENTRE, BELOW, ABOVE, NOISE_FACTOR, LEAST_NOISE = range(7)
"""The inputs. READING is in the data's units, and the others on the channel's scale."""
RATIO, CAUSE, LEAD, FORECAST, WIDTH, SIGMAS = range(6)
"""The outputs: the largest statistic as a share of its limit, which one, the rows since its fault
began, the expected value, its standard error, and the departure in standard errors."""


def _record(arrays: dict[str, int | tuple[int, int]], numbers: str) -> np.dtype:
    fields = [(name, float, shape) for name, shape in arrays.items()]
    return np.dtype([*fields, *((name, float) for name in numbers.split())])


SETTINGS = _record(
    {
        "weights": len(RATES),
        "growth": HORIZONS,
        "limits": LIMITS,
        "modes": (MOST_MODES, 3),
        "fences": 2,
    },
    "sigma usual_step doubt wander mode_count transit longest_repeat longest_zero rest "
    "noise_rate least_noise recovery_evidence patience",
)
STATE = _record(
    {"averages": len(RATES), "sums": SUMS, "sum_rows": SUMS},
    "horizon last_step last_departure volatility "  # Following the channel.
    "sign fault_rows fault_total fault_recent fault_ratio recovery "  # An open fault.
    "former former_rows "  # The last shift that became normal.
    "noise_sum noise_peak noise_rows noise_total "
    "drift_rows held repeats mode stay between",
)
PEAK_ROWS = 4
NO_PEAKS = np.empty((0, 0))
_KEPT = 1 - 1 / 64
"""The sums fade, so that a slight misfit of the model never fills them."""
_RECOVERY_ROWS = 8
_FORMER_PATIENCES = 16


def fresh_states(count: int) -> Floats:
    """`count` x fields. `as_records` names them."""
    states = np.zeros((count, STATE.itemsize // 8))
    records = as_records(states)
    records["horizon"] = records["volatility"] = 1
    return states


def as_records(states: Floats) -> np.ndarray:
    return states.view(STATE)[:, 0]


@kernel
def smooth(values: Floats, averages: Floats) -> None:
    """Fill `averages` (rates x rows) with each exponential average of the rows before.

    Their first column holds where they start.
    """
    for row in range(1, len(values)):
        for k in range(len(RATES)):
            last = averages[k, row - 1]
            averages[k, row] = last + RATES[k] * (values[row - 1] - last)


@kernel
def track(
    inputs: Floats, settings: np.ndarray, states: np.ndarray, out: Floats, peaks: Floats
) -> None:
    """`inputs` is 7 x series x rows, and `out` 6 x series x rows. `states` move on in place.

    `peaks` is NO_PEAKS, or LIMITS x blocks: then it gets each statistic's highest value in every
    PEAK_ROWS rows.
    """
    for series in range(len(settings)):
        known, state = settings[series], states[series]
        averages, sums, sum_rows, limits = state.averages, state.sums, state.sum_rows, known.limits
        weights, modes = known.weights, known.modes
        for row in range(inputs.shape[2]):
            value, centre = inputs[VALUE, series, row], inputs[CENTRE, series, row]
            ratio, cause, lead, unit, judged = 0.0, OUTLIER, 0.0, 1.0, value == value

            if known.mode_count:
                mode, top = int(state.mode), int(known.mode_count) - 1
                if judged:
                    mode = 0
                    while mode < top and 2 * value > modes[mode, LEVEL] + modes[mode + 1, LEVEL]:
                        mode += 1
                    if mode != state.mode:
                        state.stay = 0.0
                        for k in range(len(RATES)):
                            averages[k] = 0.0
                    state.mode, state.stay = mode, state.stay + 1
                    outside = abs(value - modes[mode, LEVEL]) > MODE_REACH * modes[mode, SPREAD]
                    inner = modes[0, LEVEL] < value < modes[top, LEVEL]
                    state.between = state.between + 1 if outside and inner else 0.0
                    if state.stay > modes[mode, LONGEST_STAY]:
                        ratio = np.sqrt(state.stay / modes[mode, LONGEST_STAY])
                        cause, lead = LONG_STAY, state.stay - 1
                centre, unit = modes[mode, LEVEL], modes[mode, SPREAD]
                if 0 < state.between <= known.transit and judged:
                    centre, judged = value, False
                if cause == LONG_STAY:  # By now it should have moved on.
                    centre, judged = modes[mode - 1 if mode else 1, LEVEL], False

            forecast = 0.0
            for k in range(len(RATES)):
                forecast += weights[k] * averages[k]
            growth = 1.0
            if state.horizon > 1:
                place = min(np.log2(state.horizon), HORIZONS - 1.001)
                below = known.growth[int(place)]
                growth = below + (place - int(place)) * (known.growth[int(place) + 1] - below)
            learned = known.sigma * inputs[NOISE_FACTOR, series, row] * unit
            noise = learned * max(state.volatility, known.least_noise)
            noise = max(noise, inputs[LEAST_NOISE, series, row])
            followed = unit * (averages[4] - forecast)
            if judged and abs(followed) > 3 * noise * known.growth[4]:
                # The forecast has followed a brief excursion, whose end is no fault.
                back = min(
                    max((value - centre) / unit - forecast, min(followed / unit, 0)),
                    max(followed / unit, 0),
                )
                forecast += back
                for k in range(4):
                    averages[k] += back
            expected = centre + unit * forecast
            if judged:
                allowed = max(value - expected, -inputs[BELOW, series, row])
                expected += min(allowed, inputs[ABOVE, series, row])
            out[FORECAST, series, row], out[WIDTH, series, row] = expected, noise * growth
            if not judged:
                state.horizon += value != value
                out[RATIO, series, row] = ratio if value == value else np.nan
                out[CAUSE, series, row], out[LEAD, series, row] = cause, lead
                out[SIGMAS, series, row] = np.nan
                continue
            departure = value - expected
            sigmas = departure / (noise * growth)
            step = abs(departure - state.last_departure) / (learned * known.usual_step * growth)
            state.last_departure, out[SIGMAS, series, row] = departure, sigmas

            reading = inputs[READING, series, row]
            state.repeats = state.repeats + 1 if reading == state.held else 1.0
            state.held = reading
            longest = known.longest_repeat if reading else known.longest_zero
            stuck = state.repeats >= longest and (reading != known.rest or not reading)

            # Has an open fault ended, or lasted so long that it is the new normal?
            was_in_fault = state.sign != 0
            if was_in_fault:
                size = abs(state.fault_total) / state.fault_rows / (noise * growth)
                shift = min(max(size, 2 * SLACKS[0]), 1.2 * limits[int(state.sign < 0)])
                evidence = shift * (shift / 2 - min(state.sign * sigmas, 2 * shift))
                state.recovery = max(state.recovery + evidence, 0.0)
                over = state.recovery > known.recovery_evidence
                over |= size < 2 * np.sqrt(1 - 1 / growth**2)  # A wander could have done it.
                returned = state.fault_ratio == 0 and state.fault_rows >= _RECOVERY_ROWS
                if not over and (returned or state.fault_rows >= known.patience):
                    moved = departure if growth > 2 else state.fault_recent
                    for k in range(len(RATES)):
                        averages[k] += moved / unit
                    state.former = 0.0 if returned else moved
                    state.former_rows = _FORMER_PATIENCES * known.patience
                    forecast, departure = forecast + moved / unit, departure - moved
                    sigmas, over, state.last_departure = (
                        departure / (noise * growth),
                        True,
                        departure,
                    )
                if over:
                    state.sign = state.recovery = 0.0
            state.former_rows = max(state.former_rows - 1, 0.0)

            # Does one begin?
            here, here_cause = abs(sigmas) / limits[int(sigmas < 0)], OUTLIER
            level = (value - centre) / unit - averages[-1] * (state.former_rows > 0)
            if (level > known.fences[0] and sigmas > 2) or (
                level < known.fences[1] and sigmas < -2
            ):
                here = max(here, 1.2 + abs(sigmas) / 20)
            if state.sign == 0:
                sign, rows, mean = 1.0 if sigmas > 0 else -1.0, 1.0, departure
                bounded = min(max(sigmas, -MOST_SHIFT), MOST_SHIFT)
                for k in range(SUMS):
                    way, slack = 1.0 - 2 * (k % 2), SLACKS[k // 2]
                    sums[k] = max(_KEPT * sums[k] + way * bounded - slack - known.doubt, 0.0)
                    sum_rows[k] = sum_rows[k] + 1 if sums[k] else 0.0
                    if here <= 1 and 4 * slack * sums[k] > (here * limits[2 + k]) ** 2:
                        here, here_cause = np.sqrt(4 * slack * sums[k]) / limits[2 + k], SHIFT
                        sign, rows = way, sum_rows[k]
                        mean = way * (sums[k] / rows + slack) * noise
                if here > 1:
                    state.sign, state.fault_rows, state.fault_total = sign, rows, rows * mean
                    state.fault_recent, state.fault_ratio = mean, min(here, 1.2)
                    for k in range(SUMS):
                        sums[k] = 0.0
            else:
                state.fault_rows += 1
                state.fault_total += departure
                state.fault_recent += (departure - state.fault_recent) / min(state.fault_rows, 16)
                size = abs(state.fault_total) / state.fault_rows / (noise * growth)
                run = min(size, MOST_SHIFT) * np.sqrt(min(state.fault_rows, 16)) / limits[2]
                lasting = max(run, 1.2) * (1 - state.recovery / known.recovery_evidence)
                if lasting > here:
                    here, here_cause = lasting, SHIFT
            here_lead = 0.0
            if state.sign != 0:
                here_lead = max(state.fault_rows, state.between) - 1
                former = state.former if state.former_rows else 0.0
                gap = abs(state.fault_total / state.fault_rows + former)
                state.fault_ratio = 1.0
                if gap < 0.5 * abs(former):  # A return to the former level is no fault.
                    here = state.fault_ratio = 0.0
            if here > ratio:
                ratio, cause, lead = here, here_cause, here_lead

            # The recent mean has moved away from the level, too slowly to show in the errors.
            away = abs(averages[1] - averages[-1])
            away /= max(known.wander, known.sigma * state.volatility)
            here = away / limits[-2]
            state.drift_rows = state.drift_rows + 1 if here > 0.4 else 0.0
            if here > ratio and state.sign == 0:
                ratio, cause, lead = here, DRIFT, max(state.drift_rows - 1, 0.0)
                if here > 1:
                    out[FORECAST, series, row] = centre + unit * averages[-1]

            # In a fault only the steps tell of the noise.
            square = (step * learned / noise) ** 2 * 0.64 if was_in_fault else sigmas**2
            state.noise_sum *= _KEPT
            state.noise_sum += NOISE_SLOPE * min(square, MOST_SQUARE) - NOISE_SLACK
            state.noise_rows += 1
            state.noise_total += step
            state.noise_peak = max(_KEPT * state.noise_peak, state.noise_sum)
            noisy = 2 * state.noise_peak > limits[-1] ** 2
            fallen = (state.noise_peak - state.noise_sum) / known.recovery_evidence
            if noisy and state.noise_rows >= known.patience:
                state.volatility, fallen = state.noise_total / state.noise_rows, 2.0
            if state.noise_sum <= 0 or (noisy and fallen > 1):
                state.noise_sum = state.noise_peak = state.noise_rows = state.noise_total = 0.0
            here = min(np.sqrt(2 * state.noise_sum) / limits[-1], 2.0) * (1 - noisy * fallen)
            if here > ratio:
                ratio, cause, lead = here, NOISE, state.noise_rows - 1
            if not noisy and not stuck:
                reach = 3 * max(state.volatility, known.least_noise)
                state.volatility += known.noise_rate * (min(step, reach) - state.volatility)

            if peaks.size:
                block, side = row // PEAK_ROWS, int(sigmas < 0)
                peaks[side, block] = max(peaks[side, block], abs(sigmas))
                for k in range(SUMS):
                    peaks[2 + k, block] = max(
                        peaks[2 + k, block], np.sqrt(4 * SLACKS[k // 2] * sums[k])
                    )
                peaks[-2, block] = max(peaks[-2, block], away)
                peaks[-1, block] = max(peaks[-1, block], np.sqrt(2 * state.noise_sum))
            if stuck:
                here = 2 - 0.8 * longest / state.repeats
                ratio, cause, lead = max(ratio, here), FLATLINE, state.repeats - 1
                state.horizon = max(state.horizon, state.repeats)
            out[RATIO, series, row], out[CAUSE, series, row] = min(ratio, 1e9), cause
            out[LEAD, series, row] = lead
            if state.sign != 0 or stuck:
                state.horizon += 1
                continue

            # After skipped rows, the level takes up what a wander explains.
            moved = departure * (1 - 1 / growth**2)
            reach = max(3 * noise, 2 * state.last_step * (1.0 if departure > 0 else -1.0))
            state.last_step = min(max(departure - moved, -reach), reach)
            target = forecast + state.last_step / unit
            for k in range(len(RATES)):
                averages[k] += moved / unit + RATES[k] * (target - averages[k])
            state.horizon = 1.0
