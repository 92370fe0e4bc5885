"""Bad input gets an ordinary exception that names its cause."""

import numpy as np
import pytest

from ofdm_im import Frame, FrameInfo, Link

LINK, MIMO = Link(), Link({"antennas.tx": 2, "antennas.rx": 2})
PACKETS = Link.load("packet")
ONES = np.ones(8, np.complex64)


@pytest.mark.parametrize(
    ("call", "kind", "cause"),
    [
        (lambda: Link({"scheme.k": 9}), ValueError, "scheme.k"),
        (lambda: Link({"scheme.modulaton": "qpsk"}), ValueError, "scheme.modulation"),
        (lambda: Link({"scheme.n": object()}), TypeError, "scheme.n"),
        (lambda: Link("packet"), TypeError, "Link.load"),
        (lambda: Link.load("pakcet"), ValueError, "packet"),
        (lambda: LINK.with_snr(float("nan")), ValueError, "SNR"),
        (lambda: LINK.with_snr(1, "db"), ValueError, "ebn0"),
        (lambda: LINK.map(np.zeros(4)), TypeError, "float64"),
        (lambda: LINK.map([0, 1, 2, 0]), ValueError, "2"),
        (lambda: LINK.map([0, 1, 256, 0]), ValueError, "256"),
        (lambda: LINK.map([0, 1, 1]), ValueError, "multiple of 4"),
        (lambda: LINK.map(np.zeros((2, 4), int)), ValueError, "shape"),
        (lambda: LINK.encode([0]), ValueError, "code.kind"),
        (lambda: LINK.fade(ONES, seed=-1), ValueError, "seed"),
        (lambda: LINK.detect(ONES, ONES[:4]), ValueError, "gains"),
        (lambda: LINK.detect(ONES[:5], ONES[:5]), ValueError, "multiple of 4"),
        (lambda: LINK.detect(ONES, ONES, detector="gredy"), ValueError, "greedy"),
        (lambda: LINK.detect(ONES, ONES, noise_power=-1), ValueError, "noise"),
        (lambda: LINK.detect(ONES, ONES, noise_power=[1, 2, 3]), ValueError, "noise"),
        (lambda: LINK.detect(ONES, ONES, noise_power="low"), TypeError, "noise_power"),
        (lambda: LINK.detect_soft(ONES, ONES, priors=[0.0]), ValueError, "prior"),
        (lambda: LINK.detect(ONES, ONES, shifts=[0, 1]), ValueError, "shifts"),
        (lambda: LINK.iterate(ONES, ONES), ValueError, "code.kind"),
        (lambda: LINK.synchronize(ONES), ValueError, "ofdm.training"),
        (lambda: LINK.with_frame({1: 1}, payload_symbols=1), TypeError, "list"),
        (lambda: LINK.with_frame([ONES], payload_symbols=1), ValueError, "128 values"),
        (lambda: LINK.with_frame([{1: 1}], payload_symbols=0), ValueError, "payload_symbols"),
        (lambda: PACKETS.with_frame([{30: 1}], payload_symbols=1), ValueError, "empty on the carriers in use"),
        (lambda: PACKETS.estimate([]), TypeError, "Frame"),
        (lambda: PACKETS.estimate(Frame(ONES)), ValueError, "symbols, 64"),
        (lambda: PACKETS.estimate(Frame(np.ones((2, 64)))), ValueError, "payload starts after"),
        (lambda: PACKETS.deframe([0, 1], FrameInfo()), ValueError, "no packet header"),
        (lambda: LINK.deframe([0, 1], FrameInfo()), ValueError, "no packets"),
        (lambda: MIMO.map([0, 1, 1, 0]), ValueError, "whole OFDM symbols"),
        (lambda: MIMO.detect(ONES, ONES), ValueError, "antenna"),
        (lambda: MIMO.detect([ONES, ONES], ONES), ValueError, "shape"),
        (lambda: LINK.count_errors([0, 1], [0]), ValueError, "received"),
        (lambda: Link({"channel.kind": "rayleigh"}).transmit([b"a"]), ValueError, "channel.kind"),
        (lambda: LINK.transmit(b"abc"), TypeError, "list"),
        (lambda: LINK.transmit([bytes(1 << 20)]), ValueError, "bytes"),
    ],
)
def test_it_is_refused(call, kind, cause):
    with pytest.raises(kind, match=cause):
        call()


def test_a_setting_without_effect_is_a_warning():
    with pytest.warns(UserWarning, match="channel.taps"):
        Link({"channel.kind": "awgn", "channel.taps": 3})


def test_empty_arrays_give_empty_arrays():
    assert LINK.detect(*LINK.fade(LINK.modulate(LINK.map([])), seed=1)).size == 0
    assert LINK.receive(LINK.transmit([])) == []


def test_settings_may_be_tables_with_dotted_names_and_any_text():
    nested = Link(
        {"scheme": {"n": np.int64(8), "k": 3}, "sweep.over": {"channel.taps": [1, 2]}, "title": 'a "b"\n\x7f'}
    )
    assert nested.subblock == Link({"scheme.n": 8, "scheme.k": 3}).subblock != Link().subblock
    with pytest.raises(ValueError, match="scheme.n"):
        Link({"scheme.n": 1 << 70})
