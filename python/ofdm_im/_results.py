"""What receivers and counters report."""

from __future__ import annotations

from dataclasses import dataclass

from . import _native

# The attribute in which a packet keeps its envelope and any repair symbol. It is no field, and is not pickled.
NATIVE_PACKET = "_native_packet"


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
    format: int = 2
    mode: str = ""
    """The scheme and the code, such as "im (4,2) qpsk, ldpc 1/2", if the header names them."""
    transmission: int | None = None
    """The name of its file or stream, which only an intact packet of format 2 has."""
    offset: int | None = None
    """The bytes before its payload in that file or stream."""
    is_repair: bool = False
    """Whether `tx --redundancy` added it. Its payload is then empty."""
    is_test: bool = False
    """Whether it is an intact packet of `tx --test`, whose payload is no data."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != NATIVE_PACKET}


@dataclass(frozen=True)
class ErrorRate:
    """Errors among trials."""

    errors: int
    trials: int
    interval: tuple[float, float] | None
    """The 95% confidence interval, if it is known which trials are independent."""

    @property
    def rate(self) -> float:
        return self.errors / self.trials


def packet_of(fields: _native._Fields) -> Packet:
    measured, origin, native = fields
    packet = Packet(*measured, *origin)
    vars(packet)[NATIVE_PACKET] = native
    return packet


def error_rates(count: _native.ErrorCount) -> dict[str, ErrorRate]:
    return {name: ErrorRate(errors, trials, interval) for name, errors, trials, interval in count.tallies()}
