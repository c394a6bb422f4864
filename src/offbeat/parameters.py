"""The constants of the baseline and of a stream's course. A model stores its own copy."""

from dataclasses import astuple, dataclass

from offbeat.stored import Stored, require


@dataclass(frozen=True)
class Parameters(Stored, tag="parameters"):
    """Each has its unit and its reason. None of them says whether a departure is a fault."""

    change_penalty: float = 24.0
    """Twice the log-likelihood that a step or a bend must gain. A random walk seldom gives it."""
    least_shift: float = 1.2
    """Spreads of the normal regime. The baseline takes a smaller lasting change for a wander."""
    least_flatline: int = 8
    """Rows. The baseline learns from fewer equal values, which a coarse sensor gives by chance."""
    least_gap: int = 3
    """Steps that must be missed for an event. A row or two gets lost anywhere."""
    patience: int = 160
    """Rows after which a steady fault in a stream is the new normal."""
    rows_to_close: int = 20
    """Calm rows that close a stream's event, so that a fault that flaps is one."""
    refit_growth: float = 1.5
    """Factor by which the remembered rows grow between refits, so that the cost stays linear."""
    refit_laps: int = 4
    """The most times that the memory is replaced between refits, in a stream that has grown old."""

    def check(self) -> None:
        require(all(0 <= number < 1e9 for number in astuple(self)) and self.patience, "parameter")
