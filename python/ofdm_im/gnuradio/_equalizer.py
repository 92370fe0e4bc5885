"""The equalizer, and the monitor that shows what it gives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from .. import _native
from .._arrays import Observed
from .._link import Link
from ._engine import Block, Items, native
from ._observer import Observer

TRACES = [np.complex64, np.complex64, np.float32]


class _Equalizing(Observer):
    def __init__(self, name: str, link: _native.Link, outputs: Sequence[DTypeLike], length_tag: str) -> None:
        self._equalizer = _native.Equalizer(link)
        super().__init__(name, link, outputs, (len(link.bins), link.antennas[0] * len(link.bins)), length_tag)

    def observe(self, observed: Observed) -> Sequence[Items]:
        return self._equalizer.run(observed)


class _Monitoring(_Equalizing):
    def __init__(self, link: _native.Link, length_tag: str) -> None:
        super().__init__("OFDM-IM Monitor", link, TRACES, length_tag)
        self._monitor, self._one_tap = _native.Monitor(link), link.equalized()

    def observe(self, observed: Observed) -> Sequence[Items]:
        if not self.link.is_one_tap:
            received, state = self._equalizer.run(observed)
            observed = Observed([received], *self._one_tap.split_state(state))
        return self._monitor.run(observed)


class Equalizer(Block):
    """Turns the channel of several antennas, or a moving one, into one tap. It takes what a Detector takes.

    It gives one OFDM symbol of each transmit antenna in turn, and their state. Build the blocks behind it from
    `link.equalized()`.
    """

    def __init__(self, link: Link, *, length_tag: str = "packet_len") -> None:
        super().__init__(_Equalizing("OFDM-IM Equalizer", native(link), [np.complex64] * 2, length_tag))


class Monitor(Block):
    """Gives equalized subcarriers, gains and activity for stock plots. It takes what a Detector takes.

    Gains and activity have `link.fft` items for each OFDM symbol, with DC in the middle. Any output may stay open.
    """

    def __init__(self, link: Link, *, length_tag: str = "packet_len") -> None:
        super().__init__(_Monitoring(native(link), length_tag), optional_outputs=True)
