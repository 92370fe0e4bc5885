"""A link, whose methods run its stages on whole arrays."""

from __future__ import annotations

import operator
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Complex, Observed, converted, dealt, flat, payload_bytes, rows, stacked, units_filling
from ._frames import Estimate, Frame, FrameInfo, KnownSymbol, known_cells
from ._function import DetectorFunction, name_or_function, passing_on
from ._results import ErrorRate, Packet, error_rates, packet_of
from ._settings import assignments

Bits = NDArray[np.uint8]
# A method of the native link that gives another link, and its arguments.
Step = tuple[str, tuple[Any, ...]]
# How the latest gains start that `fade` gave on links with an estimator, so that a detector can refuse them.
_TRUE_GAINS: deque[bytes] = deque(maxlen=1024)


class Link:
    """What is sent, through which channel, and how it is received. It never changes, and it pickles.

    `settings` has the keys of a link file, such as `{"scheme.n": 8, "scheme.modulation": "qpsk"}`.
    Bits are one per item. The signal of several antennas has a row for each.
    """

    def __init__(self, settings: Mapping[str, object] | None = None) -> None:
        self._build(partial(_native.Link, None), assignments(settings))
        self._warn()

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str], settings: Mapping[str, object] | None = None) -> Link:
        """Reads a link file or a built-in link, and of several curves the first. `settings` beat the file."""
        link = cls.__new__(cls)
        link._build(partial(_native.Link, os.fspath(path_or_name)), assignments(settings))
        link._warn()
        return link

    def _build(self, read: Callable[[list[str]], _native.Link], overrides: list[str]) -> None:
        self._native = read(overrides)
        self._steps: tuple[Step, ...] = ()
        # Packets have defaults of their own. The file is read for them now, because it may change or move.
        self._packets: _native.Link | str
        try:
            self._packets = read([*overrides, "sweep.measure=per", "sweep.snr=snr"])
        except ValueError as refusal:
            self._packets = str(refusal)

    def _warn(self) -> None:
        for warning in self._native.warnings:
            warnings.warn(warning, stacklevel=3)

    def _curve_settings(self) -> list[str]:
        return [settings for _, _, settings in self._native.curves]

    def _settings_to_sweep(self) -> list[str]:
        for method, _ in self._steps:
            if method != "with_snr":
                raise ValueError(f"a sweep builds its own frames and equalizer; give it the link before `{method}`")
        return self._curve_settings()

    def __getstate__(self) -> tuple[list[str], tuple[Step, ...]]:
        return self._curve_settings(), self._steps

    def __setstate__(self, state: tuple[list[str], tuple[Step, ...]]) -> None:
        self._build(partial(_native.Link.recorded, state[0]), [])
        self._native, self._steps = _after(self._native, state[1]), state[1]

    def with_snr(self, db: float, kind: str = "ebn0") -> Link:
        """This link with other noise. `kind` is a value of `sweep.snr`: "ebn0", "esn0" or "snr", which is per sample."""
        return self._after("with_snr", db, kind)

    def with_frame(
        self,
        training: Iterable[KnownSymbol],
        pilots: Iterable[KnownSymbol] | None = None,
        *,
        payload_symbols: int,
        repeated: bool = False,
    ) -> Link:
        """This link with frames of your own for the synchronizer and the estimator: training, and then the payload.

        A symbol is `{carrier: value}`, or `fft` values with DC in the middle. `pilots` start with the payload and
        repeat; without them the link's hold. With `repeated`, the first training symbol is sent twice behind one
        prefix of double length.
        """
        if not 1 <= operator.index(payload_symbols) < 1 << 32:
            raise ValueError(f"payload_symbols = {payload_symbols}: use the number of OFDM symbols after the training")
        cells = known_cells("training", training, self.fft)
        cycle = None if pilots is None else known_cells("pilots", pilots, self.fft)
        return self._after("with_frame", cells, cycle, payload_symbols, bool(repeated))

    def equalized(self) -> Link:
        """This link as what stands behind its equalizer sees it: one stream, with one tap."""
        return self._after("equalized")

    def _after(self, method: str, *arguments: object) -> Link:
        link, step = type(self).__new__(type(self)), (method, arguments)
        vars(link).update(vars(self), _native=_after(self._native, [step]), _steps=(*self._steps, step))
        return link

    def __str__(self) -> str:
        return str(self._native)

    @property
    def noise_power(self) -> float:
        """The noise on each sample, and so on each subcarrier."""
        return self._native.noise_power

    @property
    def antennas(self) -> tuple[int, int]:
        """The (transmit, receive) antennas."""
        return self._native.antennas

    @property
    def subblock(self) -> tuple[int, int]:
        """The (bits, subcarriers) of a subblock."""
        return self._native.subblock

    @property
    def fft(self) -> int:
        """The size of the transform."""
        return self._native.symbol[0]

    @property
    def carriers(self) -> list[int]:
        """The carrier of each subcarrier of an OFDM symbol, in the mapper's order. 0 is DC."""
        fft = self.fft
        return [(place + fft // 2) % fft - fft // 2 for place in self._native.bins]

    @property
    def frame_bits(self) -> int:
        """The fewest information bits that fill whole OFDM symbols. Any multiple suits every method."""
        if self._native.information_bits is not None:
            return self._native.information_bits
        bits, subcarriers = _native.Mapper(self._native).unit
        return units_filling(subcarriers, self.antennas[0], len(self._native.bins)) * bits

    def encode(self, bits: ArrayLike) -> Bits:
        """Information bits to the bits that `map` takes."""
        return _native.Encoder(self._native).run(flat("bits", bits, np.uint8))

    def map(self, bits: ArrayLike) -> Complex:
        """Bits to subcarriers."""
        subcarriers = _native.Mapper(self._native).run(flat("bits", bits, np.uint8))
        return stacked(dealt(subcarriers, self.antennas[0], len(self._native.bins)))

    def modulate(self, subcarriers: ArrayLike) -> Complex:
        """Subcarriers to the samples of OFDM symbols."""
        stage = _native.Modulator(self._native)
        return stacked([stage.run(row) for row in rows("subcarriers", subcarriers, self.antennas[0])])

    @overload
    def fade(self, sent: ArrayLike, *, seed: int, true_gains: Literal[False] = False) -> tuple[Complex, Complex]: ...

    @overload
    def fade(self, sent: ArrayLike, *, seed: int, true_gains: Literal[True]) -> tuple[Complex, Complex, Complex]: ...

    def fade(self, sent: ArrayLike, *, seed: int, true_gains: bool = False) -> tuple[Complex, ...]:
        """Applies channel and noise, and gives (received, gains). The seed alone decides fades and noise.

        The channel "rayleigh" takes subcarriers, and the others take samples. With one tap, `gains` has a value for
        each subcarrier. With antennas or motion its shape is (OFDM symbols, planes, subcarriers).
        `true_gains` adds a third array: the gains without the error of `channel.estimation_error`.
        A link that names a channel estimator does not detect with these gains, but with those of `estimate`.
        """
        antennas = rows("sent", sent, self.antennas[0])
        received, gains = self._emulate(self._native, antennas, checked_seed(seed))
        if self._native.clock_ppm:
            received = [self._native.resample(antenna) for antenna in received]
        if self._native.is_estimated:
            _TRUE_GAINS.append(_opening(gains))
        if not true_gains:
            return stacked(received), gains
        # The errors have a random stream of their own, so the fades stay the same.
        known = _after(_native.Link.recorded(self._curve_settings()[:1], ["channel.estimation_error=0"]), self._steps)
        return stacked(received), gains, self._emulate(known, antennas, seed)[1]

    def _emulate(self, link: _native.Link, antennas: list[Complex], seed: int) -> tuple[list[Complex], Complex]:
        received, state = _native.Emulator(link, seed).run(antennas, True)
        gains = link.split_state(state)[0]
        return received, gains[: len(antennas[0])] if link.is_one_tap else self._by_plane(gains)

    def _by_plane(self, gains: Complex) -> Complex:
        return gains.reshape(-1, self._native.planes, len(self._native.bins))

    def demodulate(self, samples: ArrayLike) -> Complex:
        """The samples of OFDM symbols to subcarriers."""
        stage = _native.Demodulator(self._native)
        return stacked([stage.run(row) for row in rows("samples", samples, self.antennas[1])])

    def detect(
        self,
        received: ArrayLike,
        gains: ArrayLike,
        *,
        detector: str | DetectorFunction | None = None,
        noise_power: ArrayLike | None = None,
        shifts: ArrayLike | None = None,
    ) -> Bits:
        """Received subcarriers to bits. The detector and the noise power are the link's unless they are given.

        As in a sweep, the link's noise power includes all that the gains do not explain, such as clipping.

        `shifts` are those of an `Estimate`, which the equalizers and detectors of a moving channel need.
        """
        with passing_on() as raised:
            stage = _native.Detector(self._native, "bits", *name_or_function(detector, raised))
            bits = self._detect(stage, self._observed(received, gains, noise_power, shifts))
        return np.concatenate([bits, stage.flush()]) if self._native.is_trellis else bits

    def detect_soft(
        self,
        received: ArrayLike,
        gains: ArrayLike,
        *,
        detector: str | DetectorFunction | None = None,
        noise_power: ArrayLike | None = None,
        priors: ArrayLike | None = None,
        shifts: ArrayLike | None = None,
    ) -> NDArray[np.float32]:
        """Like `detect`, but gives ln P(1)/P(0) for each bit. With `priors` the result is extrinsic."""
        with passing_on() as raised:
            stage = _native.Detector(self._native, "soft", *name_or_function(detector, raised))
            return self._detect(stage, self._observed(received, gains, noise_power, shifts), priors)

    def _detect(self, stage: _native.Detector, observed: Observed, priors: ArrayLike | None = None) -> NDArray[Any]:
        # A packet's last OFDM symbol may reach beyond its last trellis frame.
        unit = self.subblock[1] if self._native.is_trellis and self._native.carries_packets else stage.unit[0]
        count = len(observed.received[0])
        if count * self.antennas[0] % unit:
            raise ValueError(f"received has {count} subcarriers, which is not a multiple of {unit}")
        return stage.run(observed, None if priors is None else flat("priors", priors, np.float32))

    def _observed(
        self, received: ArrayLike, gains: ArrayLike, noise_power: ArrayLike | None, shifts: ArrayLike | None
    ) -> Observed:
        antennas, flat_gains = rows("received", received, self.antennas[1]), self._flat_gains(gains)
        if self._native.is_estimated and flat_gains.size and _opening(flat_gains) in _TRUE_GAINS:
            raise ValueError(
                "these gains are the channel's own, from `fade`, but the link names a channel estimator; take the gains "
                'from `synchronize` and `estimate`, run `ofdm_im.sweep`, or set receiver.estimator = "perfect"'
            )
        noise = np.atleast_1d(self._native.state_noise_power() if noise_power is None else noise_power)
        noise = flat("noise_power", noise.astype(float) if noise.dtype.kind in "iu" else noise, np.float32)
        moves = [] if shifts is None else flat("shifts", shifts, np.uint16).tolist()
        symbols = -(-len(antennas[0]) // len(self._native.bins))
        if shifts is not None and len(moves) != symbols:
            raise ValueError(f"shifts has {len(moves)} values, but received has {symbols} OFDM symbols")
        return Observed(antennas, flat_gains, noise, moves)

    def _flat_gains(self, gains: ArrayLike) -> Complex:
        if self._native.is_one_tap:
            return flat("gains", gains, np.complex64)
        array, symbol = converted("gains", gains, np.complex64), len(self._native.bins)
        planes = self._native.planes
        if array.shape[1:] != (planes, symbol):
            raise ValueError(f"gains must have the shape (symbols, {planes}, {symbol}), but the shape is {array.shape}")
        return array.ravel()

    def decode(self, llrs: ArrayLike) -> Bits:
        """LLRs to information bits, for a convolutional or an LDPC code."""
        return _native.Decoder(self._native).run(flat("llrs", llrs, np.float32))

    def iterate(
        self,
        received: ArrayLike,
        gains: ArrayLike,
        *,
        passes: int = 8,
        noise_power: float | None = None,
        shifts: ArrayLike | None = None,
    ) -> Bits:
        """Received subcarriers to information bits, with soft detector and decoder taking turns."""
        if passes < 1:
            raise ValueError(f"passes = {passes}: use 1 or more")
        stage = _native.Detector.iterative(self._native, passes)
        return self._detect(stage, self._observed(received, gains, noise_power, shifts))

    def count_errors(
        self, sent: ArrayLike, received: ArrayLike, *, group_bits: int | None = None
    ) -> dict[str, ErrorRate]:
        """Compares information bits. The keys are the values of `sweep.measure` that they show, such as "ber".

        A confidence interval needs `group_bits`: the bits in each run whose errors say nothing about any other run's,
        such as those of one fade.
        """
        if group_bits is not None and not 1 <= operator.index(group_bits) < 1 << 63:
            raise ValueError(f"group_bits = {group_bits}: use the number of bits in one fade")
        count = _native.ErrorCount(self._native, True, group_bits)
        count.compare(flat("sent", sent, np.uint8), flat("received", received, np.uint8))
        rates = error_rates(count)
        return rates if group_bits else {name: replace(rate, interval=None) for name, rate in rates.items()}

    def transmit(self, payloads: Iterable[bytes]) -> Complex:
        """The samples of one transmission: a burst for each payload, each followed by `packet.gap` zeros."""
        if isinstance(payloads, (bytes, bytearray, str)):
            raise TypeError("payloads must be a list of bytes objects, one for each packet")
        stage = _native.Transmitter(self._for_packets())
        return stacked(stage.send_all([payload_bytes(payload) for payload in payloads]))

    def transmit_file(self, data: bytes, *, redundancy: float = 0) -> Complex:
        """The samples that `ofdm-im tx` makes of a file, with `redundancy` repair packets for each hundred of data."""
        return stacked(_native.Transmitter(self._for_packets()).send_file(payload_bytes(data), redundancy))

    def receive(self, samples: ArrayLike, *, detector: str | DetectorFunction | None = None) -> list[Packet]:
        """Finds and decodes the packets in a recording. `detector` is a built-in name, or a function as for `sweep`."""
        with passing_on() as raised:
            stage = _native.Receiver(self._for_packets(), False, *name_or_function(detector, raised))
            found = stage.receive(rows("samples", samples, self.antennas[1])) + stage.flush()
        _warn_of_non_finite(stage.non_finite_samples())
        return [packet_of(fields) for fields in found]

    def synchronize(self, samples: ArrayLike) -> list[Frame]:
        """Finds the link's frames in a recording: its packets, or those of `with_frame` or `ofdm.training`.

        For packets, it first takes tones, neighbours and impulses out of the samples.
        """
        stage, antennas = _native.Synchronizer(self._native), rows("samples", samples, self.antennas[1])
        _warn_of_non_finite(sum(int(np.count_nonzero(~np.isfinite(antenna))) for antenna in antennas))
        if self._native.carries_packets:
            antennas = [self._cleaned(antenna) for antenna in antennas]
        found = stage.push(antennas) + stage.flush()
        return [
            Frame(stacked([antenna.reshape(-1, self.fft) for antenna in spectra]), FrameInfo(*fields))
            for spectra, fields in found
        ]

    def _cleaned(self, samples: Complex) -> Complex:
        for stage in _native.Cleaner.exciser(self._native), _native.Cleaner.blanker(self._native):
            samples = np.concatenate([stage.clean(samples), stage.flush()])
        return samples

    def estimate(self, frame: Frame) -> Estimate:
        """Follows the phase and the clock through a frame, and gives its payload's subcarriers with their state."""
        if not isinstance(frame, Frame):
            raise TypeError(f"frame must be one ofdm_im.Frame of `synchronize`, not a {type(frame).__name__}")
        spectra, antennas = converted("spectra", frame.spectra, np.complex64), self.antennas[1]
        outer = (antennas,) if antennas > 1 else ()
        if spectra.ndim < 2 or spectra.shape[:-2] != outer or spectra.shape[-1] != self.fft:
            wanted = ", ".join(map(str, [*outer, "symbols", self.fft]))
            raise ValueError(f"spectra must have the shape ({wanted}), but the shape is {spectra.shape}")
        stage = _native.ChannelEstimator(self._native)
        received, state, noise_power, fields = stage.run(list(spectra.reshape(antennas, -1)), frame.info)
        gains, _, shifts = self._native.split_state(state)
        gains = gains if self._native.is_one_tap else self._by_plane(gains)
        return Estimate(stacked(received), gains, noise_power, np.array(shifts, np.uint16), FrameInfo(*fields))

    def deframe(self, bits: ArrayLike, info: FrameInfo) -> Packet:
        """Decodes what a detector gave for one packet, and checks the CRC. Floats are soft bits, and integers hard."""
        if not isinstance(info, FrameInfo):
            raise TypeError(f"info must be the `info` of a frame or an estimate, not a {type(info).__name__}")
        stage, array = _native.Deframer(self._native), np.asarray(bits)
        if array.dtype.kind == "f":
            return packet_of(stage.read_soft(info, flat("bits", array, np.float32)))
        return packet_of(stage.read_hard(info, flat("bits", array, np.uint8)))

    def _for_packets(self) -> _native.Link:
        """The link as the program's `tx` and `rx` read it."""
        if isinstance(self._packets, str):
            raise ValueError(self._packets)  # noqa: TRY004
        return self._packets


def _after(link: _native.Link, steps: Iterable[Step]) -> _native.Link:
    for method, arguments in steps:
        link = getattr(link, method)(*arguments)
    return link


def _opening(gains: Complex) -> bytes:
    return gains.reshape(-1)[:4].tobytes()


def checked_seed(seed: int) -> int:
    if not 0 <= operator.index(seed) < 1 << 64:
        raise ValueError(f"seed = {seed}: use a number from 0 to 2**64 - 1")
    return seed


def _warn_of_non_finite(count: int) -> None:
    if count:
        warnings.warn(f"{count} samples are NaN, infinite or absurdly large, and were taken for 0", stacklevel=3)
