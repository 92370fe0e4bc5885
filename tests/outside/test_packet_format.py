"""The program against an encoder that follows the manual."""

from fractions import Fraction

import numpy as np
import packet_encoder as encoder
from packet_encoder import Link
from shell import DATA, InShell


def settings(link):
    family, _, rate = link.code.partition(" ")
    keys = {
        "scheme.n": link.n, "scheme.k": link.k, "scheme.modulation": link.modulation, "scheme.grouping": link.grouping,
        "code.kind": family, "code.rate": rate or "1/2", "antennas.tx": link.antennas,
        "packet.pilot_step": link.pilot_step,
    }
    return " ".join(f"--set {key}={value}" for key, value in keys.items())


class PacketFormat(InShell):
    def sent(self, link, data, options):
        (self.folder / "data").write_bytes(data)
        line = f"ofdm-im tx --out - --gap 0 {settings(link)} {options}"
        return np.frombuffer(self.shell(line), np.complex64).reshape(-1, link.antennas)

    def assert_same(self, samples, expected):
        self.assertEqual(samples.shape, expected.shape)
        self.assertLess(abs(samples - expected).max(), 1e-5)

    def assert_sends_file(self, link, data, length):
        expected = encoder.transmission(link, encoder.file_bodies(data, length))
        self.assert_same(self.sent(link, data, f"--in data --packet-bytes {length}"), expected)

    def test_every_named_code_with_random_schemes(self):
        rng = np.random.default_rng(1)
        for number, code in enumerate(encoder.CODES):
            n = int(rng.integers(1, 17))
            k = int(rng.integers(1, n + 1))
            link = Link(n, k, encoder.MODULATIONS[max(number % 10, k == n)], code)
            length = int(rng.integers(1, 200))
            with self.subTest(link=link, length=length):
                self.assert_sends_file(link, DATA[:length + 7], length)

    def test_files_of_every_shape(self):
        for size in 0, 1, 20, 21, 400, 401:
            with self.subTest(size=size):
                self.assert_sends_file(Link(), DATA[:size], 20)

    def test_several_code_blocks(self):
        for rate in Fraction(1, 4), Fraction(3, 8):
            self.assert_sends_file(Link(1, 1, code=f"ldpc {rate}"), DATA[:1500], 1500)

    def test_hashes_antennas_and_moving_pilots(self):
        links = [Link(grouping="localized"), Link(17, 1, code="none"), Link(code="ldpc 4/7"), Link(5, antennas=3, pilot_step=4)]
        for link in links:
            with self.subTest(link=link):
                self.assert_sends_file(link, DATA[:90], 60)

    def test_repair_packets_of_one_block_and_of_two(self):
        link = Link(1, 1, "256qam", "none")
        for size, percent, count in (640, 25, 3), (8200 * 64 - 5, 0.05, 5):
            data = np.random.default_rng(2).bytes(size)
            bodies = encoder.file_bodies(data, 64, count)
            expected = encoder.transmission(link, bodies, first=len(bodies) - count - 2)
            sent = self.sent(link, data, f"--in data --packet-bytes 64 --redundancy {percent}")
            self.assert_same(sent[-len(expected):], expected)

    def test_test_packets(self):
        expected = encoder.transmission(Link(), encoder.known_bodies(20, 100))
        self.assert_same(self.sent(Link(), b"", "--test 0.0245 --packet-bytes 100"), expected)

    def test_the_program_reads_a_stream(self):
        payloads = [DATA[:50], DATA[50:100], b"", DATA[100:333], DATA[333:340]]
        samples = encoder.transmission(Link(6, 3, "8psk", "ldpc 2/3"), encoder.stream_bodies(payloads, b"name"))
        samples.astype(np.complex64).tofile(self.folder / "air.cf32")
        self.assertEqual(self.shell("ofdm-im rx --in air.cf32 --out -"), DATA[:340])
