"""The channel emulator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt

from .. import _native
from .._link import Link, checked_seed
from ._engine import Block, Engine, Items, native
from ._frames import RatioEngine, frame_length


class _Emulating(RatioEngine):
    def __init__(self, link: _native.Link, seed: int, state: bool, length_tag: str) -> None:
        tx, rx = link.antennas
        super().__init__(
            "OFDM-IM Channel Emulator", [np.complex64] * tx, [np.complex64] * (rx + state), (1, 1), length_tag
        )
        self.stage, self._gives_state = _native.Emulator(link, checked_seed(seed)), state
        self.step, self.tagged_outputs = self.stage.symbol_length, rx

    def convert(self, inputs: list[Items]) -> Sequence[Items]:
        return self._fade(inputs, flushes=False)

    def restart(self) -> None:
        self.emit(self._fade([held[:0] for held in self.held], flushes=True))

    def _fade(self, inputs: list[Items], flushes: bool) -> Sequence[Items]:
        received, state = self.stage.run(inputs, self._gives_state, flushes)
        return [*received, state] if self._gives_state else received

    def begin_frame(self) -> None:
        self.stage.start_burst()


class _Resampling(Engine):
    """The receiver's clock, on one antenna. Tags move with their samples."""

    def __init__(self, ppm: float, length_tag: str) -> None:
        super().__init__("OFDM-IM Clock Offset", [np.complex64], [np.complex64])
        self._stage, self._ratio, self._length_tag = _native.Cleaner.clock(ppm), 1 + ppm * 1e-6, length_tag

    def wanted(self) -> Sequence[int]:
        return [1]

    def advance(self) -> None:
        self.emit([self._stage.clean(*self.take([len(self.held[0])]))])
        for tag in self.take_tags():
            start = round(tag.offset * self._ratio)
            if tag.key == self._length_tag:
                tag = tag._replace(value=pmt.from_long(round((tag.offset + frame_length(tag)) * self._ratio) - start))
            elif tag.key == "tx_eob":
                start = round((tag.offset + 1) * self._ratio) - 1
            self.mark(tag._replace(offset=start))

    def finish(self) -> None:
        self.emit([self._stage.flush()])


class ChannelEmulator(Block):
    """The link's channel and noise. It has a port for each antenna, and with `state` a last output for the Detector.

    As many items leave as enter, but for `channel.clock_ppm`. Without `snr_db` the noise is the link's. Block fading
    is redrawn at each length tag, and until one comes, at each burst that the block finds itself.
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
        ppm = native(link).clock_ppm
        clocks = [Block(_Resampling(ppm, length_tag)) for _ in range(link.antennas[1] if ppm else 0)]
        super().__init__(engine, followers=clocks)
        self._link, self._snr_kind, self._stage = link, snr_kind, engine.stage
        if snr_db is not None:
            self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        """Changes the noise, also while the flowgraph runs."""
        self._stage.set_noise_power(self._link.with_snr(snr_db, self._snr_kind).noise_power)
