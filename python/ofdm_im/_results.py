"""What receivers and counters report."""

from __future__ import annotations

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Packet:
    """A packet whose header was read, and what was measured on it."""

    payload: bytes | None
    """The bytes, if they passed their CRC."""
    fault: str | None
    """Why there is no payload."""
    sequence: int
    is_last: bool
    start: int
    """The number of its first sample, to within a prefix."""
    snr_db: float
    carrier_offset: float
    """In subcarrier spacings."""
    clock_ppm: float


@dataclass(frozen=True)
class ErrorRate:
    """Errors among trials, with a 95% confidence interval that allows for errors in clusters."""

    errors: int
    trials: int
    interval: tuple[float, float]

    @property
    def rate(self) -> float:
        return self.errors / self.trials


def error_rates(count: _native.ErrorCount) -> dict[str, ErrorRate]:
    return {name: ErrorRate(errors, trials, interval) for name, errors, trials, interval in count.tallies()}
