"""The detectors: one that is told the channel state, and one for the frames of GNU Radio's own OFDM receiver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import _native
from .._arrays import flat, split_state, units_filling
from .._link import Link
from ._engine import Block, Engine, Items, Tag, native
from ._frames import FrameEngine, RatioEngine, frame_length

_OUTPUTS = {"bits": np.uint8, "decisions": np.uint16, "soft": np.float32}
_TAPS, _OFFSET = "ofdm_sync_chan_taps", "ofdm_sync_carr_offset"
_LONGEST_FRAME = 1 << 16


class _Swapping(Engine):
    stage: _native.Detector

    def swap(self, message: Any) -> None:
        """Takes a name, alone or as the value of a pair. A wrong one must not end the flowgraph."""
        try:
            self.stage.swap(str(pmt.cdr(message) if pmt.is_pair(message) else message))
        except ValueError as error:
            self.logger.warn(str(error))


class _Detecting(RatioEngine, _Swapping):
    def __init__(self, link: _native.Link, output: str, detector: str | None, length_tag: str) -> None:
        self.stage, self._link = _native.Detector(link, output, detector, False), link
        (tx, self._antennas), self._symbol, (subcarriers, items) = link.antennas, len(link.bins), self.stage.unit
        # An equalizer takes whole OFDM symbols.
        units = 1 if link.is_one_tap else units_filling(subcarriers, tx, self._symbol)
        ratio = (units * subcarriers // tx, units * items)
        super().__init__(
            "OFDM-IM Detector", [np.complex64] * (self._antennas + 1), [_OUTPUTS[output]], ratio, length_tag
        )
        self.step = self._symbol

    def shares(self, count: int) -> list[int]:
        return [count] * self._antennas + [-(-count // self._symbol) * self._link.record_length]

    def convert(self, inputs: list[Items]) -> Sequence[Items]:
        gains, noise = split_state(inputs[-1], self._link.record_length)
        return [self.stage.run(inputs[:-1], gains[: len(inputs[0])] if self._link.is_one_tap else gains, noise, None)]

    def restart(self) -> None:
        if self._link.is_trellis:
            self.emit([self.stage.flush()])


class _DetectingFrames(FrameEngine, _Swapping):
    def __init__(
        self, link: _native.Link, reader: _native.FrameReader, output: str, detector: str | None, keys: tuple[str, str]
    ) -> None:
        if link.antennas != (1, 1):
            raise ValueError(f"GNU Radio's OFDM chain has one antenna at each end, but this link has {link.antennas}")
        self.stage, self._reader, self._keys = _native.Detector(link, output, detector, True), reader, keys
        spectrum = (np.complex64, (link.symbol[0],))
        super().__init__("OFDM-IM Frame Detector", spectrum, [_OUTPUTS[output]], keys[0], _LONGEST_FRAME)

    def convert(self, frame: Items, tags: list[Tag]) -> None:
        first = {tag.key: tag for tag in tags if tag.offset == self.position - len(frame)}
        if _TAPS not in first or not pmt.is_c32vector(first[_TAPS].value):
            raise ValueError(f"a frame has no tag {_TAPS!r}; let the header's equalizer propagate the channel state")
        taps = np.array(pmt.c32vector_elements(first[_TAPS].value), np.complex64)
        offset = pmt.to_long(first[_OFFSET].value) if _OFFSET in first else 0
        received, gains, noise = self._reader.read(frame.ravel(), taps, offset)
        count = min(len(received), frame_length(first[self._keys[1]])) if self._keys[1] in first else len(received)
        count -= count % self.stage.unit[0]
        found = self.stage.run([received[:count]], gains[:count], np.array([noise], np.float32), None)
        found = np.concatenate([found, self.stage.flush()])
        if not len(found):
            return
        ours = [Tag(0, self._keys[1], pmt.from_long(len(found))), Tag(0, "noise_power", pmt.from_double(noise))]
        for tag in ours + [tag for tag in tags if tag.key not in (*self._keys, _TAPS)]:
            self.mark(tag._replace(offset=self.written))
        self.emit([found])


class _Swappable(Block):
    def __init__(self, link: Link, engine: _Swapping) -> None:
        super().__init__(engine)
        self._stage, self._default = engine.stage, native(link).detector
        self._add_message_input("detector", engine.swap)

    def set_detector(self, name: str | None) -> None:
        """Swaps the detector, also while the flowgraph runs. With no name it returns to the link's."""
        self._stage.swap(name or self._default)


class Detector(_Swappable):
    """Subcarriers to "bits", "soft" bits or "decisions". It has an input for each receive antenna, then the state."""

    def __init__(
        self, link: Link, *, output: str = "bits", detector: str | None = None, length_tag: str = "packet_len"
    ) -> None:
        super().__init__(link, _Detecting(native(link), output, detector or None, length_tag))


class FrameDetector(_Swappable):
    """The Detector for GNU Radio's own OFDM chain, in place of the payload's equalizer, serializer and decoder.

    It takes frames of shifted, unequalized spectra with the tag `ofdm_sync_chan_taps`. It tracks the phase on the
    pilots, and estimates the noise from what they leave. Carriers and pilots are those of the carrier allocator.
    """

    def __init__(
        self,
        link: Link,
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]],
        pilot_symbols: Sequence[Sequence[complex]],
        *,
        symbols_skipped: int = 1,
        output: str = "bits",
        detector: str | None = None,
        frame_tag: str = "frame_len",
        length_tag: str = "packet_len",
    ) -> None:
        if not 0 <= symbols_skipped < 1 << 16:
            raise ValueError(f"symbols_skipped = {symbols_skipped}: use the number of OFDM symbols in the header")
        values = [flat("each row of pilot_symbols", np.multiply(row, 1.0), np.complex64) for row in pilot_symbols]
        reader = _native.FrameReader(native(link), occupied_carriers, pilot_carriers, values, symbols_skipped)
        engine = _DetectingFrames(native(link), reader, output, detector or None, (frame_tag, length_tag))
        super().__init__(link, engine)
