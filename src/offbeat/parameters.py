"""The constants that decide scores and events. A model stores its own copy."""

from dataclasses import astuple, dataclass

import numpy as np

from offbeat.stored import Stored, require


@dataclass(frozen=True)
class Parameters(Stored, tag="parameters"):
    """Each has its unit and its reason. A sigma is one standard deviation of a channel's noise."""

    # Limits: how far a statistic must go to be an event.
    gaussian_limit: float = 4.8
    """Sigmas. Gaussian noise passes it about once in 600,000 rows, for each of ten statistics."""
    tail_share: float = 0.003
    """Share of rows. Peaks that come this often show how heavy the tail is; faults are rarer."""
    tail_power: float = 2.9
    """Exponent. A tail twice as wide as a Gaussian's at that share gets 7.5 times the limit."""
    tail_reach: float = 4.0
    """Factor. A limit is at most this many times the peak that showed the tail."""
    tail_slack: float = 0.4
    """Share. A tail shown by n peaks may be wider by this over the root of n, by chance."""
    sum_margin: float = 1.22
    """Factor on the limits of the cumulative sums, which the least misfit of the model fills."""
    joint_margin: float = 1.5
    """Factor on the limit of all channels together, whose chance moves are seldom independent."""
    noise_margin: float = 1.4
    """Factor on the limit of the noise, which comes in bursts in most real data."""
    sum_peaks_apart: int = 32
    """Rows within which the peaks of a cumulative sum count as one."""
    usual_outliers: float = 1e8
    """Count at which outliers that stand clear are usual all the same. A file lists them all."""
    cycle_share: float = 0.3
    """Share of cycles. A peak that comes in this many of them belongs to the cycle."""
    cycle_reach: float = 2.2
    """Factor. The limit is at least this many times such a peak."""
    young_rows: float = 12.0
    """Rows. Limits learned from n rows widen by this over n, much as Student's t does."""

    # Lasting changes.
    change_penalty: float = 24.0
    """Twice the log-likelihood that a step or a bend must gain. A random walk seldom gives it."""
    least_shift: float = 1.2
    """Spreads of the normal regime. A smaller lasting change is hard to see on a chart."""
    least_noise_ratio: float = 2.5
    """Factor. Noise often doubles with the load, so it must grow by more to be an event."""

    # Following a channel.
    noise_memory: float = 128.0
    """Rows over which the range follows the noise, so that a restless hour raises no flood."""
    least_noise: float = 1.0
    """Share of the learned noise below which the range never narrows."""
    recovery_evidence: float = 7.0
    """Log-likelihood for "back to normal" that ends a fault. One clear row gives it."""
    patience: int = 160
    """Rows after which a fault in a stream is the new normal."""
    least_flatline: int = 8
    """Rows. Fewer equal values come by chance from a coarse sensor."""
    least_gap: int = 3
    """Steps that must be missed for an event. A row or two gets lost anywhere."""

    # Size: a departure as it looks on a chart.
    share_of_range: float = 1.2
    """Share of the range of a channel's middle 90%. So large a departure counts in full."""
    share_of_fault: float = 0.8
    """Share of its largest recent fault. So does one this large, so that a fault can come again."""
    size_power: float = 3.0
    """Exponent. A departure of half the lesser of those two sizes needs 8 times the sigmas."""
    fault_memory: float = 8000.0
    """Rows in which the size of that fault fades by half."""

    # Shapes.
    window_lengths: tuple[int, ...] = (16, 128, 512)
    """Rows. One and two cycles are searched too. The lengths between these add nothing."""
    search_weights: tuple[float, ...] = (0.8, 0.7, 1.0, 0.7)
    """Of the searches by statistics, by statistics in training, by shape and by centred values."""
    least_distance: float = 0.03
    """Share of the usual distance between windows. Smaller differences mean nothing."""
    least_shape_limits: tuple[float, ...] = (5.0, 10.0)
    """Deviations of a channel's curve, with uneven cycles and without. Clean data stays under."""
    shape_margin: float = 1.4
    """Factor over the file's fourth to seventh peak, so that a clean file's highest is no event."""
    share_of_highest: float = 0.5
    """Share of the file's highest peak. The shapes rank well, but only their top is sure."""
    fault_weight: float = 0.15
    """Share of the shapes' limit that a row gains in a fault which another detector found."""
    rare_share: float = 0.1
    """Share of rows. A baseline that faults fewer fits well, so all those pass the threshold."""
    followed_level: float = 1.3
    followed_cycle: float = 2.3
    """Growth of the forecast's error in 16 rows. Under the first a channel is plain noise, and
    over the second its forecast is following a cycle."""
    longest_cycle: int = 600
    """Rows. A window of a longer cycle is too coarse to show a fault."""
    backing: float = 0.55
    """Share of the shapes' limit at which they confirm a fault that the baseline is unsure of."""
    cycle_margin: float = 1.5
    """Factor on the threshold of the cycle detector, which is one of many that can speak."""
    restless_share: float = 0.002
    """Faults a row. A baseline that finds more does not fit the channel, and needs that backing."""

    # Many channels.
    many_channels: int = 10
    """More channels than this make chance events in single channels too common."""
    ratio_among_many: float = 2.0
    """Factor by which a lasting change must then pass its limit."""
    lasting_weight: float = 3.0
    """Deviations that a lasting change of e times its limit adds to its channel's shape curve."""

    # Events.
    threshold: float = 5.0
    """The score of a statistic at its limit. It only sets the scale."""
    event_gap: int = 10
    """Rows. In a file, high scores this near to each other are one event."""
    rows_to_close: int = 20
    """Calm rows that close a stream's event, so that a fault that flaps is one."""

    # Learning again in a stream.
    refit_growth: float = 1.5
    """Factor by which the remembered rows grow between refits, so that the cost stays linear."""
    usual_outliers_in_stream: float = 8.0
    """Takes the place of `usual_outliers` in a refit: nobody heeds the same alarm for ever."""
    refit_laps: int = 4
    """The most times that the memory is replaced between refits, in a stream that has grown old."""

    def check(self) -> None:
        numbers = np.hstack(astuple(self))
        require(
            ((numbers >= 0) & (numbers < 1e9)).all()
            and (len(self.search_weights), len(self.least_shape_limits)) == (4, 2),
            "parameter",
        )
        require(min(self.window_lengths, default=3) >= 3 and self.patience > 0, "parameter")
