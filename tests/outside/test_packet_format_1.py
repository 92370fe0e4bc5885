"""The program receives format 1, which only the encoder here still sends."""

import json

import numpy as np
import packet_encoder as encoder
from packet_encoder import Link
from shell import DATA, InShell

GAP = np.zeros((64, 1))
NO_CHECKSUM = "no checksum to verify"


FORMAT_1 = Link(format=1)


def bursts(data, link=FORMAT_1):
    payloads = [data[start:start + 100] for start in range(0, len(data), 100)]
    return [link.burst(payload, number, number == len(payloads) - 1) for number, payload in enumerate(payloads)]


def known_bursts(count):
    return bursts(b"".join(body[-100:] for body in encoder.known_bodies(count, 100)))


class Format1(InShell):
    def record(self, name, bursts):
        np.concatenate([part for burst in bursts for part in (burst, GAP)]).astype(np.complex64).tofile(self.folder / name)

    def receive(self, bursts, status=0, says="", options=""):
        self.record("air.cf32", bursts)
        return self.shell(f"ofdm-im rx --in air.cf32 --out got --report report.json {options}", status, says).decode()

    def got(self):
        return (self.folder / "got").read_bytes()

    def report(self):
        return json.loads((self.folder / "report.json").read_text())

    def test_another_mode_needs_its_link(self):
        sent = bursts(DATA[:190], Link(8, 3, "16qam", "none", format=1))
        self.receive(sent, 1, "link mismatch")
        self.receive(sent, options="--set 'scheme={n=8,k=3,modulation=\"16qam\"}' --set code.kind=none")
        self.assertEqual(self.got(), DATA[:190])

    def test_duplicates_are_no_losses(self):
        sent = bursts(DATA[:500])
        self.receive([sent[number] for number in (0, 1, 1, 2, 0, 3, 4)])
        self.assertEqual((self.got(), self.report()["packets_missing"]), (DATA[:500], 0))

    def test_a_whole_file_is_kept_before_a_later_one_and_its_duplicates_are_told(self):
        later = encoder.transmission(Link(), encoder.file_bodies(b"hi", 100))
        summary = self.receive([*bursts(DATA[:250]) * 2, later], says="kept packets without a name")
        self.assertIn("3 duplicates", summary)
        self.assertEqual(self.got(), DATA[:250])

    def test_it_is_never_called_whole_and_its_recordings_are_not_joined_in_silence(self):
        a, b = bursts(DATA[:1000]), bursts(DATA[1000:2000])
        self.record("a.cf32", a[:5])
        self.record("b.cf32", b[5:])
        self.shell("ofdm-im rx --in a.cf32 --in b.cf32 --out got --report report.json", 1, "parts of two transmissions")
        self.assertIs(self.report()["complete"], False)

        self.assertNotIn("whole", self.receive(a[:5] + b[5:], says=NO_CHECKSUM))
        self.assertIsNone(self.report()["complete"])

        self.record("all.cf32", a)
        self.shell("ofdm-im rx --in a.cf32 --in all.cf32 --out got", says=NO_CHECKSUM)

    def test_test_packets_are_never_data(self):
        test, file = known_bursts(4), bursts(DATA[:700])
        (self.folder / "got").write_bytes(b"old")
        self.receive(test, 1, "test packets arrived, which are no data")
        self.receive(test, options="--test")
        self.assertEqual(self.got(), b"old")
        self.receive(test + file + test, says="test packets")
        self.assertEqual(self.got(), DATA[:700])
        self.assertEqual(self.shell("cat air.cf32 | ofdm-im rx --in - --out -"), DATA[:700])

    def test_damaged_test_packets_are_no_lost_data(self):
        test = known_bursts(8)
        for number in 2, 5:
            test[number][600:] *= np.random.default_rng(number).choice([-1, 1], test[number][600:].shape)
        self.record("test.cf32", test)
        self.assertIn(b" 2 failed", self.shell("ofdm-im rx --in test.cf32 --test"))
        self.record("data.cf32", bursts(DATA[:1000]))
        self.shell("ofdm-im rx --in test.cf32 --in data.cf32 --out got", says="test packets")
        self.assertEqual(self.got(), DATA[:1000])
