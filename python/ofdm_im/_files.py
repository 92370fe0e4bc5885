"""Whole files and streams from their packets."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass, field

from . import _native
from ._results import NATIVE_PACKET, Packet


@dataclass(frozen=True)
class Assembled:
    """What there is of a file or a stream."""

    partial: bytes = field(repr=False)
    """Every byte that arrived at its offset, with zeros in the holes."""
    holes: list[tuple[int, int]]
    """The (start, end) of each run of bytes that is missing."""
    shortfall: str | None
    """What it lacks, unless it is whole."""
    transmission: int | None
    """Its name."""
    repaired_packets: int

    @property
    def data(self) -> bytes:
        """All that was sent. Otherwise it raises a ValueError with the `shortfall`."""
        if self.shortfall is not None:
            raise ValueError(self.shortfall)
        return self.partial


def assemble(packets: Iterable[Packet], *, transmission: int | None = None) -> Assembled:
    """Orders packets from any number of recordings, drops duplicates and repairs losses, as `ofdm-im rx` does.

    It takes the `transmission` of this name, or else the first that is whole, or else the largest.
    """
    if transmission is not None and not 0 <= operator.index(transmission) < 1 << 32:
        raise ValueError(f"transmission = {transmission}: use the `transmission` of a packet")
    return Assembled(*_native.assemble([_native_packet(packet) for packet in packets], transmission))


def _native_packet(packet: Packet) -> _native.Packet:
    if not isinstance(packet, Packet):
        raise TypeError(f"packets must hold what `receive` or `deframe` gave, not a {type(packet).__name__}")
    native: _native.Packet | None = vars(packet).get(NATIVE_PACKET)
    if native is None:
        raise ValueError("a packet that was copied or pickled has lost its envelope; assemble it where it is received")
    return native
