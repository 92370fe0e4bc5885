"""The channel emulator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from .._link import Link, checked_seed
from ._engine import Block, Items, native
from ._frames import RatioEngine


class _Emulating(RatioEngine):
    def __init__(self, link: _native.Link, seed: int, state: bool, length_tag: str) -> None:
        tx, rx = link.antennas
        super().__init__(
            "OFDM-IM Channel Emulator", [np.complex64] * tx, [np.complex64] * (rx + state), (1, 1), length_tag
        )
        self.stage, self._gives_state = _native.Emulator(link, checked_seed(seed)), state
        self.step, self.tagged_outputs = self.stage.symbol_length, rx
        if link.clock_ppm:
            self.warn_once("channel.clock_ppm is not applied, as it changes the length; use Channel Model's epsilon")

    def convert(self, inputs: list[Items]) -> Sequence[Items]:
        received, state = self.stage.run(inputs, self._gives_state)
        return [*received, state] if self._gives_state else received

    def begin_frame(self) -> None:
        self.stage.start_burst()


class ChannelEmulator(Block):
    """The link's channel and noise. It has a port for each antenna, and with `state` a last output for the Detector.

    As many items leave as enter. Without `snr_db` the noise is the link's.
    """

    def __init__(
        self,
        link: Link,
        *,
        snr_db: float | None = None,
        snr_kind: str = "snr",
        seed: int = 1,
        state: bool = True,
        length_tag: str = "packet_len",
    ) -> None:
        engine = _Emulating(native(link), seed, bool(state), length_tag)
        super().__init__(engine)
        self._link, self._snr_kind, self._stage = link, snr_kind, engine.stage
        if snr_db is not None:
            self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        """Changes the noise, also while the flowgraph runs."""
        self._stage.set_noise_power(self._link.with_snr(snr_db, self._snr_kind).noise_power)
