"""The stages against NumPy and against theory."""

import itertools
import sys
import threading

import numpy as np
import pytest

from ofdm_im import Link

QPSK = {"scheme.modulation": "qpsk"}
RAYLEIGH = {**QPSK, "channel.kind": "rayleigh"}


def random_bits(count):
    return np.random.default_rng(1).integers(0, 2, count, np.uint8)


def heard(link, bits):
    received, gains = link.fade(link.modulate(link.map(bits)), seed=1)
    return link.demodulate(received), gains


def test_the_mapper_follows_a_table_of_patterns():
    link = Link({"scheme.patterns": np.array([[0, 1], [1, 2], [2, 3], [0, 3]]), "scheme.points": [1 + 0j, -1 + 0j]})
    assert link.map([1, 1, 0, 1, 0, 1, 1, 0]).tolist() == [1, 0, 0, -1, 0, -1, 1, 0]


def test_the_modulator_is_a_unitary_inverse_fft():
    link = Link({**QPSK, "ofdm.fft": 64, "ofdm.carriers": 40})
    subcarriers = link.map(random_bits(3 * link.frame_bits))
    spectra = np.zeros((3, 64), complex)
    spectra[:, link.carriers] = subcarriers.reshape(3, -1)
    bodies = np.fft.ifft(spectra, norm="ortho")
    np.testing.assert_allclose(link.modulate(subcarriers), np.hstack([bodies[:, -16:], bodies]).ravel(), atol=1e-5)


def test_bpsk_on_rayleigh_fading_has_the_closed_form_error_rate():
    link = Link({"scheme.kind": "ofdm", "channel.kind": "rayleigh"}).with_snr(10, "esn0")
    bits = random_bits(1_000_000)
    found = link.detect(*link.fade(link.map(bits), seed=1))
    ber = link.count_errors(bits, found)["ber"]
    assert ber.errors == np.sum(found != bits)
    assert ber.rate == pytest.approx((1 - np.sqrt(10 / 11)) / 2, rel=0.03)


@pytest.mark.parametrize("with_priors", [False, True])
def test_soft_bits_equal_a_sum_over_all_words(with_priors):
    link = Link(RAYLEIGH).with_snr(3)
    words = np.array(list(itertools.product([0, 1], repeat=6)))
    received, gains = link.fade(link.map(random_bits(600)), seed=1)
    priors = np.random.default_rng(2).normal(size=(100, 6)) * with_priors
    misses = received.reshape(-1, 1, 4) - gains.reshape(-1, 1, 4) * link.map(words.ravel()).reshape(-1, 4)
    weights = np.exp(priors @ words.T - np.sum(np.abs(misses) ** 2, axis=2) / link.noise_power)
    expected = np.log(weights @ words) - np.log(weights @ (1 - words)) - priors
    found = link.detect_soft(received, gains, detector="llr", priors=priors.ravel() if with_priors else None)
    np.testing.assert_allclose(found, expected.ravel(), atol=0.02, rtol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        *({"scheme.kind": kind} for kind in ["im", "ofdm", "diversity", "ci", "dual-mode", "trellis"]),
        {"scheme.kind": "trellis", "scheme.frame_steps": 21},
        *({"receiver.detector": name} for name in ["llr", "top-k", "exhaustive"]),
        *({"antennas.tx": 2, "antennas.rx": 3, "receiver.equalizer": name} for name in ["mmse", "zf", "ep"]),
        {"antennas.tx": 2, "antennas.rx": 2, "receiver.detector": "joint-ml"},
        {"antennas.rx": 2, "receiver.equalizer": "mrc", "scheme.kind": "trellis"},
        {"channel.speed_kmh": 300, "receiver.detector": "signal-power"},
    ],
    ids=str,
)
def test_every_kind_of_link_returns_its_bits(settings):
    link = Link({**QPSK, **settings}).with_snr(70)
    bits = random_bits(4 * link.frame_bits)
    np.testing.assert_array_equal(link.detect(*heard(link, bits)), bits)


@pytest.mark.parametrize(
    "settings",
    [{}, {"receiver.detector": "top-k"}, {"antennas.tx": 2, "antennas.rx": 2}, {"code.kind": "ldpc"}],
    ids=str,
)
def test_the_decoder_mends_the_errors_of_the_detector(settings):
    link = Link({**QPSK, "code.kind": "convolutional", **settings}).with_snr(15)
    bits = random_bits(5 * link.frame_bits)
    llrs = link.detect_soft(*heard(link, link.encode(bits)))
    assert np.sum((llrs > 0) != link.encode(bits)) > 50 + 10 * np.sum(link.decode(llrs) != bits)


@pytest.mark.parametrize(("code", "snr_db"), [("convolutional", 4.5), ("ldpc", 3.7)])
def test_iterating_lowers_the_error_rate(code, snr_db):
    link = Link({**RAYLEIGH, "code.kind": code}).with_snr(snr_db)
    bits = random_bits(30 * link.frame_bits)
    seen = link.fade(link.map(link.encode(bits)), seed=1)
    assert 3 * np.sum(link.iterate(*seen) != bits) < np.sum(link.decode(link.detect_soft(*seen)) != bits)


def test_iterating_follows_an_equalizer():
    link = Link({**RAYLEIGH, "code.kind": "convolutional", "antennas.tx": 2, "antennas.rx": 2}).with_snr(3)
    bits = random_bits(30 * link.frame_bits)
    seen = link.fade(link.map(link.encode(bits)), seed=1)
    assert 2 * np.sum(link.iterate(*seen) != bits) < np.sum(link.decode(link.detect_soft(*seen)) != bits)


def test_soft_bits_follow_the_links_use_of_the_pattern():
    soft, decided, known = (
        Link({**RAYLEIGH, "code.kind": "convolutional", "receiver.pattern": use}).with_snr(3)
        for use in ["soft", "decided", "known"]
    )
    bits = random_bits(30 * soft.frame_bits)
    seen = soft.fade(soft.map(soft.encode(bits)), seed=1)
    assert not np.allclose(soft.detect_soft(*seen), decided.detect_soft(*seen), rtol=0.1)
    with pytest.raises(ValueError, match="receiver.pattern"):
        known.detect_soft(*seen)
    with pytest.raises(ValueError, match="no soft output"):
        soft.detect_soft(*seen, detector="greedy")
    with pytest.raises(ValueError, match="receiver.pattern"):
        decided.iterate(*seen)


def test_packets_arrive_with_their_offset_measured():
    link = Link.load("packet", {"channel.carrier_offset": 1.3}).with_snr(15, "snr")
    payloads = [b"first", bytes(range(256)), b"", b"first"]
    packets = link.receive(link.fade(link.transmit(payloads), seed=1)[0])
    assert [packet.payload for packet in packets] == payloads
    assert [packet.is_last for packet in packets] == [False, False, False, True]
    assert packets[1].carrier_offset == pytest.approx(1.3, abs=0.02)


def test_a_fast_clock_takes_more_samples_and_is_measured():
    link = Link.load("packet", {"channel.clock_ppm": 50}).with_snr(30, "snr")
    sent = link.transmit([bytes(8000)])
    received = link.fade(sent, seed=1)[0]
    assert len(received) - len(sent) == pytest.approx(50e-6 * len(sent), abs=1.5)
    assert [packet.clock_ppm for packet in link.receive(received)] == [pytest.approx(50, abs=5)]


def test_strided_and_wider_arrays_give_the_same():
    link = Link(RAYLEIGH).with_snr(5)
    received, gains = link.fade(link.map(random_bits(600)), seed=1)
    strided = np.repeat(received.astype(np.complex128), 2)[::2]
    np.testing.assert_array_equal(link.detect(strided, gains.tolist()), link.detect(received, gains))


def test_a_link_outlives_its_file(tmp_path):
    (tmp_path / "link.toml").write_text("packet.gap = 7")
    link = Link.load(tmp_path / "link.toml")
    (tmp_path / "link.toml").unlink()
    np.testing.assert_array_equal(link.transmit([b"a"]), Link({"packet.gap": 7}).transmit([b"a"]))


def test_python_runs_on_while_a_stage_works():
    link, has_run = Link({"code.kind": "convolutional"}), threading.Event()
    llrs, calls = link.encode(random_bits(50 * link.frame_bits)) - np.float32(0.5), iter(range(1000))

    def work():
        while not has_run.is_set() and next(calls, None) is not None:
            link.decode(llrs)

    # With so long an interval, this thread gets a turn before the worker ends only if the stage gives it one.
    worker, interval = threading.Thread(target=work), sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker.start()
        has_run.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert next(calls, None) is not None


def test_an_interval_needs_the_independent_groups():
    link, random = Link({"scheme.kind": "ofdm"}), np.random.default_rng(1)
    sent, fade_bits = np.zeros(400 * 1024, np.uint8), 1024
    assert link.count_errors(sent, sent)["ber"].interval is None

    def holds_the_rate():
        # Each fade has its own error rate, and their mean is 0.1.
        rates = np.repeat(random.uniform(0, 0.2, len(sent) // fade_bits), fade_bits)
        low, high = link.count_errors(sent, random.random(len(sent)) < rates, group_bits=fade_bits)["ber"].interval
        return low < 0.1 < high

    assert 184 <= sum(holds_the_rate() for _ in range(200)) < 200
    with pytest.raises(ValueError, match="a multiple of 128"):
        link.count_errors(sent, sent, group_bits=100)


def test_a_link_with_an_estimator_does_not_detect_with_the_true_gains():
    link = Link({"ofdm.training": 1, "receiver.estimator": "ls"}).with_snr(10)
    samples, gains = link.fade(link.modulate(link.map(np.zeros(link.frame_bits, np.uint8))), seed=1)
    for stage, given in (link.detect, gains), (link.detect_soft, np.concatenate([gains.astype(complex)])):
        with pytest.raises(ValueError, match="`synchronize` and `estimate`"):
            stage(link.demodulate(samples), given)
    assert len(link.detect(link.demodulate(samples), gains + 0.1)) == link.frame_bits
    assert len(Link().detect(link.demodulate(samples), gains)) == link.frame_bits


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_soft_bits_do_not_depend_on_the_level(scale):
    link = Link({"antennas.tx": 2, "antennas.rx": 2, "channel.kind": "rayleigh"}).with_snr(10)
    received, gains = link.fade(link.map(np.random.default_rng(1).integers(0, 2, 8 * link.frame_bits)), seed=1)
    scaled = link.detect_soft(received * scale, gains * scale, noise_power=link.noise_power * scale**2)
    assert scaled == pytest.approx(link.detect_soft(received, gains), rel=1e-2, abs=1e-2)


def test_soft_bits_allow_for_what_the_gains_do_not_explain():
    link = Link({"scheme.kind": "ofdm", "channel.kind": "rayleigh", "channel.estimation_error": 0.1}).with_snr(40)
    received, gains = link.fade(link.map(np.zeros(link.frame_bits, np.uint8)), seed=1)
    expected = -4 * (gains.conj() * received).real / (0.1 + link.noise_power)
    assert link.detect_soft(received, gains) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_only_bytes_are_payloads():
    link = Link.load("packet")
    for payloads in np.array([1.5, 2]), np.array([1, 2], np.uint8), [np.array([1.5, 2])], [np.arange(3)], [3], ["text"]:
        with pytest.raises(TypeError):
            link.transmit(payloads)
    rows = np.arange(6, dtype=np.uint8).reshape(2, 3)
    assert [packet.payload for packet in link.receive(link.transmit(rows))] == [b"\0\1\2", b"\3\4\5"]
