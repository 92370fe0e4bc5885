"""On random links, NumPy's stages find the same bits as a sweep and as the program."""

import random
import subprocess

import numpy as np
import pytest

from ofdm_im import Link, sweep

SCHEMES = [{}, {"scheme.kind": "ofdm"}, {"scheme.k": 1}, {"scheme.n": 8, "scheme.k": 3}, {"scheme.modulation": "qpsk"}]
CHANNELS = [{}, {"antennas.rx": 2}, {"antennas.tx": 2, "antennas.rx": 2}]
CODES = [{"code.kind": "none"}, {"code.kind": "convolutional"}, {"code.kind": "ldpc"}]


def random_settings(seed):
    dice = random.Random(seed)
    detector = {"receiver.detector": dice.choice(["ml", "llr"])}
    return {**dice.choice(SCHEMES), **dice.choice(CHANNELS), **dice.choice(CODES), **detector}


@pytest.mark.parametrize("seed", range(12))
def test_a_sweep_counts_the_same_errors_with_the_detector_of_the_arrays(seed):
    settings = random_settings(seed)
    is_coded = settings["code.kind"] != "none"
    one_tap = Link(settings).equalized()

    def by_arrays(received, gains, noise_power, priors=None):
        if not is_coded:
            return one_tap.detect(received.ravel(), gains.ravel(), noise_power=noise_power).reshape(len(received), -1)
        priors = None if priors is None else priors.ravel()
        llrs = one_tap.detect_soft(received.ravel(), gains.ravel(), noise_power=noise_power, priors=priors)
        return llrs.reshape(len(received), -1)

    passes = {"receiver.iterations": 1 + seed % 3} if is_coded else {}
    stop = {"sweep.db": -2, "sweep.min_errors": 0, "sweep.max_bits": 20_000}
    detectors = {"own": settings["receiver.detector"], "arrays": by_arrays}
    results = sweep({**settings, **passes, **stop}, detectors=detectors, progress=False)
    assert results.table("own")["bit_errors"] == results.table("arrays")["bit_errors"] > 0


@pytest.mark.parametrize("seed", range(12))
def test_the_program_and_the_arrays_lose_the_same_packets(seed, program, tmp_path):
    settings = {**random_settings(seed), "antennas.tx": 1, "antennas.rx": 1}
    link = Link.load("packet", settings)
    sent = link.transmit([bytes([number]) * 60 for number in range(1, 61)])
    # The noise rises through the recording, so that some packets take many passes and some fail.
    level = np.geomspace(0.03, 0.4, len(sent))
    samples = (sent + level * (np.random.default_rng(seed).normal(size=(len(sent), 2)) @ [1, 1j])).astype(np.complex64)
    samples.tofile(tmp_path / "air.cf32")

    flags = [f"--set={key}={value}" for key, value in settings.items()]
    command = [program, "rx", "packet", *flags, "--in", "air.cf32", "--out", "copy"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    arrived = {packet.payload[0] for packet in link.receive(samples) if packet.payload}
    # The program leaves zeros in place of what it has lost.
    assert arrived == set((tmp_path / "copy").read_bytes()) - {0}
    assert 0 < len(arrived) < 60
