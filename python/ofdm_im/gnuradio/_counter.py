"""The error counter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from .._link import Link
from .._results import ErrorRate, error_rates
from ._engine import Block, Engine, native


class _Counting(Engine):
    def __init__(self, count: _native.ErrorCount, window: int) -> None:
        super().__init__("OFDM-IM Error Counter", [np.uint8, np.uint8], [np.float32])
        self._count, self._window, self._errors_before = count, window, 0

    def wanted(self) -> Sequence[int]:
        return [1, 1]

    def advance(self) -> None:
        while count := min(*map(len, self.held), self._window - self.position % self._window):
            self._count.compare(*self.take([count, count]))
            if self.position % self._window == 0:
                self._report(self._window)
        self.take_tags()

    def finish(self) -> None:
        if self.position % self._window:
            self._report(self.position % self._window)

    def _report(self, bits: int) -> None:
        errors = error_rates(self._count)["ber"].errors
        self.emit([np.array([(errors - self._errors_before) / bits], np.float32)])
        self._errors_before = errors


class ErrorCounter(Block):
    """Compares the bits sent (input 0) with those received (input 1), and gives the BER of every `window` bits.

    They are information bits if `decoded`, and else those before the mapper and after the detector.
    """

    def __init__(self, link: Link, *, window: int = 100_000, decoded: bool = True) -> None:
        if window < 1:
            raise ValueError(f"window = {window}: use 1 bit or more")
        count = _native.ErrorCount(native(link), bool(decoded))
        super().__init__(_Counting(count, int(window)))
        self._count = count

    def rates(self) -> dict[str, ErrorRate]:
        """All that has been counted, as `Link.count_errors` gives it."""
        return error_rates(self._count)
