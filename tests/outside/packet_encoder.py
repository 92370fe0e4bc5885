"""An encoder of packets that follows docs/packet-format.md and docs/link-files.md, and shares no code with the crate.

It sends `im` and `ofdm` on the carriers of IEEE 802.11a. The tables of TS 38.212 are the crate's, and RaptorQ is the
package `raptorq`.
"""

from __future__ import annotations

import csv
import hashlib
import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bits = list[int]
Samples = NDArray[np.complex128]

FFT, PREFIX, LEVEL = 64, 16, 0.25
CARRIERS = [carrier for carrier in range(-26, 27) if carrier]
PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
DATA = [position for position, carrier in enumerate(CARRIERS) if carrier not in PILOTS]
MODULATIONS = ["none", "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "8qam", "32qam", "16psk"]
LDPC_RATES = "1/5 1/4 1/3 3/8 2/5 1/2 3/5 5/8 2/3 3/4 4/5 5/6 7/8 8/9 9/10 11/12 14/15"
CODES = ["none", *(f"convolutional {rate}" for rate in ("1/2", "2/3", "3/4")),
         *(f"ldpc {rate}" for rate in LDPC_RATES.split())]
TABLES = Path(__file__).resolve().parents[2] / "src" / "coding" / "ldpc"

P = [int(bit) for bit in "101100111000101"]
while len(P) < 32767:
    P.append(P[-14] ^ P[-15])


def p(start: int, count: int) -> Bits:
    return [P[(start + i) % len(P)] for i in range(count)]


def s(n: int) -> int:
    return 1 - 2 * P[n % len(P)]


def bits_of(*fields: tuple[int, int]) -> Bits:
    """Each field is (width, value)."""
    return [value >> shift & 1 for width, value in fields for shift in reversed(range(width))]


def number_of(bits: Sequence[int]) -> int:
    return sum(bit << shift for shift, bit in enumerate(reversed(bits)))


def bytes_of(bits: Bits) -> bytes:
    return number_of(bits).to_bytes(len(bits) // 8, "big")


def xoshiro() -> Iterator[int]:
    """xoshiro256++ of Blackman and Vigna, seeded with 0 through SplitMix64."""
    word = 1 << 64

    def rotated(x: int, by: int) -> int:
        return (x << by | x >> 64 - by) % word

    def split_mix(z: int) -> int:
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % word
        z = (z ^ z >> 27) * 0x94D049BB133111EB % word
        return z ^ z >> 31

    a, b, c, d = (split_mix(step * 0x9E3779B97F4A7C15 % word) for step in range(1, 5))
    while True:
        yield (rotated((a + d) % word, 23) + a) % word
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17) % word, rotated(b ^ d, 45)


def shuffled(bits: Bits) -> Bits:
    bits = list(bits)
    for i, x in zip(range(len(bits) - 1, 0, -1), xoshiro()):
        other = x * (i + 1) >> 64
        bits[i], bits[other] = bits[other], bits[i]
    return bits


def convolved(bits: Bits, polynomials: Sequence[int]) -> Bits:
    coded, register = [], 0
    for bit in bits + [0] * 6:
        register = register >> 1 | bit << 6
        coded += [(register & polynomial).bit_count() % 2 for polynomial in polynomials]
    return coded


def repeated(bits: Bits, count: int) -> Bits:
    return list(itertools.islice(itertools.cycle(bits), count))


def whole_rows(count: int, row: int) -> int:
    return -(-count // row) * row


def ldpc_word(information: Bits, graph: int, z: int, lifting_set: int) -> Bits:
    """Solves the checks for the parity bits by Gaussian elimination. An integer holds the bits of one check."""
    checks = [0] * (z * (46 if graph == 1 else 42))
    lines = (TABLES / f"base_graph_{graph}.csv").read_text().splitlines()
    for row, column, *shifts in (map(int, line) for line in csv.reader(lines) if line[0].isdigit()):
        for i in range(z):
            checks[row * z + i] |= 1 << column * z + (i + shifts[lifting_set]) % z
    pivots: dict[int, int] = {}
    for check in checks:
        while check.bit_length() in pivots:
            check ^= pivots[check.bit_length()]
        pivots[check.bit_length()] = check
    word = number_of(information[::-1])
    for length in sorted(pivots):
        word |= (word & pivots[length]).bit_count() % 2 << length - 1
    return [word >> place & 1 for place in range(len(information) + len(checks))]


def ldpc(bits: Bits, rate: Fraction, row: int) -> Bits:
    k = len(bits)
    graph = 2 if k <= 292 or (k <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
    blocks = math.ceil(k / (8448 if graph == 1 else 3840))
    longest = math.ceil(k / blocks)
    columns = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    sizes = [(first << j, number) for number, first in enumerate([2, 3, 5, 7, 9, 11, 13, 15]) for j in range(8)]
    z, lifting_set = min(size for size in sizes if columns * size[0] >= longest)
    total = whole_rows(max(math.ceil(k / rate), blocks * (max(longest - 2 * z, 0) + 3 * z)), row)
    filled, rest, coded = (22 if graph == 1 else 10) * z, iter(bits), []
    for b in range(blocks):
        own = list(itertools.islice(rest, (k + b) // blocks))
        word = ldpc_word(own + [0] * (filled - len(own)), graph, z, lifting_set)
        coded += repeated(own[2 * z:] + word[filled:], (total + b) // blocks)
    return coded


def points_of(modulation: str) -> Samples:
    if modulation == "none":
        return np.ones(1, complex)
    if modulation == "bpsk":
        return np.array([1, -1], complex)
    if modulation in ("8psk", "16psk"):
        count = int(modulation.removesuffix("psk"))
        return np.exp(2j * np.pi / count * np.argsort([i ^ i // 2 for i in range(count)]))
    counts = {"qpsk": (2, 2), "8qam": (4, 2), "16qam": (4, 4), "32qam": (8, 4), "64qam": (8, 8), "256qam": (16, 16)}
    i_axis, q_axis = (count - 1 - 2 * np.argsort([i ^ i // 2 for i in range(count)]) for count in counts[modulation])
    points = (i_axis[:, None] + 1j * q_axis).ravel()
    if modulation == "32qam":
        moved = np.sign(points.real) * abs(points.imag) + 5j * np.sign(points.imag)
        points = np.where(abs(points.real) == 7, moved, points)
    return points / np.mean(abs(points) ** 2) ** 0.5


@dataclass(frozen=True)
class Link:
    n: int = 4
    k: int = 2
    modulation: str = "qpsk"
    code: str = "convolutional 1/2"
    grouping: str = "interleaved"
    antennas: int = 1
    pilot_step: int = 0
    format: int = 2

    def patterns(self) -> list[tuple[int, ...]]:
        if (self.n, self.k) == (4, 2):
            return [(0, 2), (0, 3), (1, 2), (1, 3)]
        every = sorted(itertools.combinations(range(self.n), self.k),
                       key=lambda pattern: sum(math.comb(c, j) for j, c in enumerate(pattern, 1)))
        return every[:1 << int(math.log2(len(every)))]

    def subblock_bits(self) -> int:
        return int(math.log2(len(self.patterns()) * len(points_of(self.modulation)) ** self.k))

    def positions(self) -> list[int]:
        """Those of the S subcarriers, subblock after subblock."""
        g = len(DATA) // self.n
        if self.grouping == "localized":
            return DATA[:g * self.n]
        return [DATA[b + i * g] for b in range(g) for i in range(self.n)]

    def mapped(self, bits: Bits) -> Samples:
        """Scaled to unit mean energy."""
        patterns, points, rest = self.patterns(), points_of(self.modulation), iter(bits)

        def choose(among: int) -> int:
            return number_of(list(itertools.islice(rest, int(math.log2(among)))))

        subblocks = np.zeros((len(bits) // self.subblock_bits(), self.n), complex)
        for subblock in subblocks:
            for subcarrier in patterns[choose(len(patterns))]:
                subblock[subcarrier] = points[choose(len(points))]
        return subblocks.ravel() * (self.n / self.k) ** 0.5

    def coded(self, bits: Bits, row: int) -> Bits:
        family, rate = self.code.split()
        if family == "ldpc":
            return shuffled(ldpc(bits, Fraction(rate), row))
        is_sent = {"1/2": [1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1]}[rate]
        sent = list(itertools.compress(convolved(bits, [0o133, 0o171]), itertools.cycle(is_sent)))
        return shuffled(repeated(sent, whole_rows(len(sent), row)))

    def hashes(self) -> tuple[int, int]:
        probe = self.mapped(p(0, whole_rows(4096, self.subblock_bits())))
        numbers = [*np.round(probe.view(float) * np.pi ** 2), *self.positions(), self.antennas]
        code = 0 if self.code == "none" else 1 + zlib.crc32(bytes(self.coded(p(0, 64), self.subblock_bits()))) % 31
        return zlib.crc32(np.array(numbers, ">i4").tobytes()), code

    def header(self, length: int, number: int, is_last: bool) -> tuple[bytes, int, Bits]:
        """The header bytes, the sequence, and the bit of each subcarrier."""
        subcarriers = whole_rows(140, len(DATA))
        if self.format == 1:
            scheme, code = self.hashes()
            fields = bits_of((3, 1), (14, length), (16, number), (1, is_last), (9, scheme), (5, code))
            coded = convolved(fields + bits_of((16, zlib.crc32(bytes_of(fields)))), [0o133, 0o171])
            return bytes_of(fields), number % 65536, shuffled(repeated(coded, subcarriers))
        if self.n <= 16 and self.grouping == "interleaved" and self.code in CODES:
            scheme = 136 * MODULATIONS.index(self.modulation) + self.n * (self.n - 1) // 2 + self.k - 1
            mode = [(11, scheme), (5, CODES.index(self.code))]
        else:
            scheme, code = self.hashes()
            mode = [(11, 1792 + scheme % 256), (5, code)]
        fields = bits_of((14, length), *mode, (3, self.antennas - 1), (1, is_last), (4, number))
        header_bytes = bytes_of(fields + [0] * 10)
        coded = convolved(fields + bits_of((10, zlib.crc32(header_bytes))), [0o133, 0o171, 0o165])
        return header_bytes, number % 16, [coded[37 * i % 162] for i in range(subcarriers)]

    def burst(self, body: bytes, number: int, is_last: bool) -> Samples:
        """The samples of one packet, with the shape (time, antennas)."""
        header_bytes, sequence, header = self.header(len(body), number, is_last)
        positions = self.positions()
        row = len(positions) // self.n * self.subblock_bits() * self.antennas
        bits = bits_of(*((8, byte) for byte in body), (32, zlib.crc32(header_bytes + body)))
        if self.code == "none":
            bits += [0] * (-len(bits) % row)
        bits = [bit ^ added for bit, added in zip(bits, p(251 * sequence, len(bits)))]
        values = self.mapped(bits if self.code == "none" else self.coded(bits, row))
        signs = np.array([(1 - 2 * bit) * s(20000 + i) for i, bit in enumerate(header)])
        return self.rows(signs.reshape(-1, len(DATA)), values.reshape(-1, self.antennas, len(positions)))

    def rows(self, header: Samples, body: Samples) -> Samples:
        count, carriers, filled = len(CARRIERS), np.array(CARRIERS), len(self.positions())
        energy = filled + len(PILOTS)
        training = np.array([s(3000 + 2 * u) + 1j * s(3001 + 2 * u) for u in range(count)]) * (energy / 2 / count) ** 0.5
        body_start = 2 + len(header) + 2 * (self.antennas - 1)
        grid = np.zeros((body_start + len(body), self.antennas, count), complex)

        def fill(r: int, t: int, positions: list[int], values: Samples) -> None:
            grid[r, t, positions] = values
            for carrier, value in PILOTS.items():
                grid[r, t, CARRIERS.index(carrier)] = value * s(9000 + r) * np.exp(2j * np.pi * t * r / self.antennas)
            grid[r, t] = np.roll(grid[r, t], r * self.pilot_step)

        grid[:2, 0] = training * np.exp(-2j * np.pi * carriers * PREFIX / FFT), training
        for r, values in enumerate(header, 2):
            fill(r, 0, DATA, values * (filled / len(DATA)) ** 0.5)
        for t in range(1, self.antennas):
            grid[len(header) + 2 * t:len(header) + 2 * t + 2, t] = training
        for (r, values), t in itertools.product(enumerate(body, body_start), range(self.antennas)):
            fill(r, t, self.positions(), values[t])
        points = points_of(self.modulation)
        pulse = filled * abs(points.mean()) * (self.k / self.n) ** 0.5 * LEVEL / energy ** 0.5
        level = LEVEL / max(1, pulse / (1.25 if len(points) == 1 else 0.7))
        samples = grid @ np.exp(2j * np.pi * np.outer(carriers, np.arange(-PREFIX, FFT)) / FFT) * level / energy ** 0.5
        samples = samples.transpose(0, 2, 1).reshape(-1, self.antennas)
        return samples.real.clip(-1, 1) + 1j * samples.imag.clip(-1, 1)


def checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:4]


def envelope(is_file: bool, number: int, name: bytes, position: int | None = None) -> bytes:
    start = bytes_of(bits_of((1, is_file), (1, position is not None), (22, number >> 4))) + name
    return start if position is None else start + position.to_bytes(5, "big")


def file_bodies(data: bytes, length: int, repair_packets: int = 0) -> list[bytes]:
    """With repair packets, `length` is a multiple of 8, as the package `raptorq` wants it."""
    pieces, name = [data[start:start + length] for start in range(0, len(data), length)] or [b""], checksum(data)
    bodies = [envelope(True, number, name) + piece for number, piece in enumerate(pieces)]
    if repair_packets or len(data) != len(pieces) * len(pieces[-1]):
        bodies[-1] = envelope(True, len(pieces) - 1, name, len(data)) + pieces[-1]
    if repair_packets:
        import raptorq
        z = math.ceil(len(pieces) / min(8192, 2 ** 23 // length))
        blocks = [b"".join(piece.ljust(length, b"\0") for piece in pieces[b::z]) for b in range(z)]
        symbols = [raptorq.Encoder.with_defaults(block, length).get_encoded_packets(repair_packets) for block in blocks]
        for number in range(len(pieces), len(pieces) + repair_packets):
            # Four bytes of block and symbol number come before each symbol.
            bodies.append(envelope(True, number, name, len(data)) + symbols[number % z][number // z][4:])
    return bodies


def stream_bodies(payloads: Sequence[bytes], name: bytes) -> list[bytes]:
    bodies, offset = [], 0
    for number, payload in enumerate(payloads):
        end = checksum(b"".join(payloads)) if number == len(payloads) - 1 else b""
        bodies.append(envelope(False, number, name, None if offset == number * len(payload) else offset) + end + payload)
        offset += len(payload)
    return bodies


def known_bodies(count: int, length: int) -> list[bytes]:
    """Those of test packets."""
    return [envelope(False, number, bytes(4)) + bytes_of(p(7919 * number + 16384, 8 * length)) for number in range(count)]


def transmission(link: Link, bodies: Sequence[bytes], first: int = 0) -> Samples:
    """The bursts from the number `first` on, without gaps."""
    numbers = range(first, len(bodies))
    return np.concatenate([link.burst(bodies[number], number, number == numbers[-1]) for number in numbers])
