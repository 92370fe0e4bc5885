"""The engine for subcarriers with their channel state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from .. import _native
from .._arrays import Observed
from ._engine import Items
from ._frames import RatioEngine


class Observer(RatioEngine):
    """Has an input for each receive antenna, and then one with a record of channel state for each OFDM symbol."""

    def __init__(
        self, name: str, link: _native.Link, outputs: Sequence[DTypeLike], ratio: tuple[int, int], length_tag: str
    ) -> None:
        super().__init__(name, [np.complex64] * (link.antennas[1] + 1), outputs, ratio, length_tag)
        self.link, self.step, self.tagged_outputs = link, len(link.bins), 1
        self._antennas, self._record = link.antennas[1], link.record_length

    def observe(self, observed: Observed) -> Sequence[Items]:
        raise NotImplementedError

    def shares(self, count: int) -> list[int]:
        return [count] * self._antennas + [-(-count // self.step) * self._record]

    def convert(self, inputs: list[Items]) -> Sequence[Items]:
        gains, noise_powers, shifts = self.link.split_state(inputs[-1])
        # With one tap, the last OFDM symbol may be cut short.
        gains = gains[: len(inputs[0])] if self.link.is_one_tap else gains
        return self.observe(Observed(inputs[:-1], gains, noise_powers, shifts))
