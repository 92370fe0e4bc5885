"""The example that reads IEEE 802.11a with the open receiver. `tests/wifi/run` runs these."""

import os
import subprocess
import tempfile
import unittest
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import transmitter

# The lengths of the frames whose FCS holds, as an independent receiver found them.
RECORDINGS = {
    "wifi-6.ci16": {138: 10, 14: 10},
    "wifi-12.ci16": {138: 10, 14: 10},
    "wifi-24.ci16": {138: 9, 111: 1, 14: 9},
    "wifi-36.ci16": {138: 9, 14: 9},
}


def frames_in(path):
    ended = subprocess.run([os.environ["WIFI_EXAMPLE"], path], capture_output=True, text=True, timeout=60, check=True)
    return [bytes.fromhex(line) for line in ended.stdout.splitlines()]


def with_fcs(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


class Wifi(unittest.TestCase):
    def test_real_captures(self):
        for name, lengths in RECORDINGS.items():
            with self.subTest(name):
                frames = frames_in(Path(os.environ["WIFI_RECORDINGS"]) / name)
                found = sum((Counter(map(len, frames)) & Counter(lengths)).values())
                print(f"{name}: {found} of {sum(lengths.values())} frames")
                self.assertTrue(all(frame == with_fcs(frame[:-4]) for frame in frames))
                self.assertGreaterEqual(found, 0.95 * sum(lengths.values()))

    def test_all_eight_rates_through_echoes_and_an_offset(self):
        rng = np.random.default_rng(1)
        sent, parts = [], []
        for length in 14, 100, 1500, 4095:
            for rate in transmitter.RATES:
                sent.append(with_fcs(rng.bytes(length - 4)))
                state = [1, *rng.integers(0, 2, 6)]
                parts += [np.zeros(rng.integers(0, 400)), transmitter.frame(sent[-1], rate, state)]
        # One frame has a wrong FCS.
        parts += [np.zeros(320), transmitter.frame(sent[0][:-1] + b"?", 24, [1] * 7)]
        air = np.convolve(np.concatenate(parts), [1, 0.3j, 0, -0.2])
        air = air * np.exp(2j * np.pi * 230e3 / 20e6 * np.arange(len(air)))
        air += 0.02 * (rng.standard_normal(len(air)) + 1j * rng.standard_normal(len(air)))
        with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
            air.astype(np.complex64).tofile(file.name)
            self.assertEqual(frames_in(file.name), sent)

    def test_a_warning_goes_to_stderr_and_not_among_the_frames(self):
        frame = with_fcs(b"quiet")
        air = np.concatenate([np.zeros(400), transmitter.frame(frame, 6, [1] * 7), np.zeros(400)])
        steps = np.round(30 * air / np.abs(air).max()).astype(np.complex64).view(np.float32).astype("<i2")
        with tempfile.NamedTemporaryFile(suffix=".ci16") as file:
            Path(file.name).write_bytes(steps.tobytes() + b"?")
            command = [os.environ["WIFI_EXAMPLE"], file.name]
            ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
        self.assertEqual(ended.stdout, frame.hex() + "\n")
        self.assertIn("cut short inside a sample", ended.stderr)
        self.assertNotIn("--format", ended.stderr)
