"""The error counter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from .._link import Link
from .._results import ErrorRate, error_rates
from ._engine import Block, Engine, Items, native


class _Counting(Engine):
    def __init__(self, count: _native.ErrorCount, matcher: _native.FrameMatcher | None, window: int) -> None:
        super().__init__("OFDM-IM Error Counter", [np.uint8, np.uint8], [np.float32])
        self._count, self._matcher, self._window = count, matcher, window
        self._compared = self._errors_before = 0

    def wanted(self) -> Sequence[int]:
        if self._matcher is None:
            return [1, 1]
        needs_sent = self._matcher.is_waiting() or (self._matcher.holds_a_frame() and self.is_exhausted(1))
        return [1, 0] if needs_sent else [0, 1]

    def forecast(self, room: int, ports: int) -> list[int]:
        # Sent bits must be taken while frames are lost, or their full buffer would stop the sender.
        if self._matcher is not None and self._matcher.room() and self._has_sent_bits():
            return [0] * ports
        return super().forecast(room, ports)

    def _has_sent_bits(self) -> bool:
        return bool(len(self.held[0]) or self.feeders[0].nitems_written(0) > self.nitems_read(0))

    def _has_all_sent(self) -> bool:
        return self.is_exhausted(0) and not len(self.held[0])

    def advance(self) -> None:
        if self._matcher is None:
            self._compare(*self.take([min(map(len, self.held))] * 2))
        else:
            sent, received = self.take([self._matcher.room(), len(self.held[1])])
            self._compare(*self._matcher.push(sent, received, self._has_all_sent()))
        self.take_tags()

    def finish(self) -> None:
        if self._matcher is not None:
            self._compare(*self._matcher.finish(self._has_all_sent()))
        if self._compared % self._window:
            self._report(self._compared % self._window)

    def _compare(self, sent: Items, received: Items) -> None:
        while count := min(len(sent), self._window - self._compared % self._window):
            self._count.compare(sent[:count], received[:count])
            sent, received, self._compared = sent[count:], received[count:], self._compared + count
            if self._compared % self._window == 0:
                self._report(self._window)

    def _report(self, bits: int) -> None:
        errors = error_rates(self._count)["ber"].errors
        self.emit([np.array([(errors - self._errors_before) / bits], np.float32)])
        self._errors_before = errors


class ErrorCounter(Block):
    """Compares the bits sent (input 0) with those received (input 1), and gives the BER of every `window` bits.

    They are information bits if `decoded`, and else those before the mapper and after the detector. On a link
    with training, frames that a synchronizer has missed are left out, and counted in `lost_frames`.
    """

    def __init__(self, link: Link, *, window: int = 100_000, decoded: bool = True) -> None:
        if window < 1:
            raise ValueError(f"window = {window}: use 1 bit or more")
        count = _native.ErrorCount(native(link), bool(decoded))
        matcher = _native.FrameMatcher.of(native(link), bool(decoded))
        super().__init__(_Counting(count, matcher, int(window)))
        self._count, self._matcher = count, matcher

    def lost_frames(self) -> int:
        """The frames that were sent and never received."""
        return 0 if self._matcher is None else self._matcher.lost_frames()

    def rates(self) -> dict[str, ErrorRate]:
        """All that has been counted, as `Link.count_errors` gives it."""
        return error_rates(self._count)
