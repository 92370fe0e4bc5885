"""The blocks under GNU Radio's scheduler: chunks, tags, ends and messages."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks
from graphs import finish, graph_of, random_items, run, running, source, tagged, tags_of, wait_until

import ofdm_im.gnuradio as im
from ofdm_im import Link

QPSK = {"scheme.modulation": "qpsk"}


def loopback(link, first, output="bits", snr_db=8):
    """The chains from `first` to a detector, and that detector."""
    mapper, detector = im.Mapper(link), im.Detector(link, output=output)
    channel, (tx, rx) = im.ChannelEmulator(link, snr_db=snr_db, seed=3), link.antennas
    chains = [(first, mapper), ((channel, rx), (detector, rx))]
    chains += [((mapper, port), im.Modulator(link), (channel, port)) for port in range(tx)]
    chains += [((channel, port), im.Demodulator(link), (detector, port)) for port in range(rx)]
    return chains, detector


def by_arrays(link, bits, snr_db=8):
    link = link.with_snr(snr_db, "snr")
    received, gains = link.fade(link.modulate(link.map(bits)), seed=3)
    return link.detect(link.demodulate(received), gains)


@pytest.mark.parametrize(
    ("settings", "frames", "most_items"),
    [
        ({}, 3, 1),
        ({}, 10, 7),
        ({}, 5000, 100_000),
        ({"ofdm.fft": 65536}, 3, 100_000),
        ({"scheme.kind": "dual-mode"}, 50, 1000),
        ({"scheme.kind": "trellis"}, 50, 1000),
        ({"scheme.kind": "trellis", "scheme.frame_steps": 21}, 5, 1000),
        ({"antennas.tx": 4, "antennas.rx": 4, "receiver.equalizer": "zf"}, 1500, 100_000),
        ({"channel.speed_kmh": 300, "receiver.detector": "signal-power"}, 20, 1000),
    ],
    ids=str,
)
def test_a_flowgraph_equals_one_large_call(settings, frames, most_items):
    link, sink = Link({**QPSK, **settings}), blocks.vector_sink_b()
    bits = random_items(frames * link.frame_bits)
    chains, detector = loopback(link, source(bits))
    finish(graph_of(*chains, (detector, sink)), most_items)
    np.testing.assert_array_equal(sink.data(), by_arrays(link, bits))


def test_decisions_are_demapped_and_errors_counted():
    link, bits = Link(QPSK), random_items(192 * 130)
    first, counter, sink = source(bits), im.ErrorCounter(link, window=10_000), blocks.vector_sink_f()
    chains, detector = loopback(link, first, "decisions")
    run(*chains, (first, counter, sink), (detector, im.Demapper(link), (counter, 1)))
    wrong = by_arrays(link, bits) != bits
    assert counter.rates()["ber"].errors == wrong.sum() > 0
    np.testing.assert_allclose(sink.data(), [part.mean() for part in np.split(wrong, [10_000, 20_000])], rtol=1e-6)


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
def test_a_coded_link_decodes(code):
    link, sink = Link({**QPSK, "code.kind": code}), blocks.vector_sink_b()
    bits, encoder = random_items(3 * link.frame_bits), im.Encoder(link)
    chains, detector = loopback(link, encoder, "soft", snr_db=15)
    run((source(bits), encoder), *chains, (detector, im.Decoder(link), sink))
    np.testing.assert_array_equal(sink.data(), bits)


def test_each_frame_is_padded_and_its_tags_follow_it(capfd):
    link, bits, sink = Link(QPSK), random_items(412), blocks.vector_sink_b()
    tags = [(0, "packet_len", 200), (60, "note", "here"), (199, "tx_eob", True), (200, "packet_len", 212)]
    chains, detector = loopback(link, source(bits, tags), snr_db=80)
    run(*chains, (detector, sink))
    # Each frame fills two OFDM symbols of 192 bits.
    assert tags_of(sink, "packet_len") == [(0, 384), (384, 384)]
    assert tags_of(sink, "tx_eob") == [(383, True)]
    assert tags_of(sink, "note") == [(60, "here")]
    assert sink.data()[:200] + sink.data()[384:596] == bits.tolist()
    assert "zeros fill it" in "".join(capfd.readouterr())


def test_a_stream_may_end_inside_a_symbol():
    link, bits, sink = Link({**QPSK, "channel.kind": "rayleigh"}), random_items(192 + 18), blocks.vector_sink_b()
    channel, detector = im.ChannelEmulator(link), im.Detector(link)
    run((source(bits), im.Mapper(link), channel, detector, sink), ((channel, 1), (detector, 1)))
    assert sink.data() == bits.tolist()


def test_the_emulator_keeps_lengths_and_fades_each_burst_anew():
    link, sink = Link({"channel.taps": 1, "channel.redraw": "burst"}), blocks.vector_sink_c()
    run(
        (tagged([np.ones(size, np.complex64) for size in (1000, 33, 500)]), im.ChannelEmulator(link, state=False), sink)
    )
    assert tags_of(sink, "packet_len") == [(0, 1000), (1000, 33), (1033, 500)]
    assert len(sink.data()) == 1533
    assert np.flatnonzero(np.abs(np.diff(sink.data())) > 1e-5).tolist() == [999, 1032]


@pytest.mark.parametrize("by_message", [False, True])
def test_the_detector_is_swapped_while_running(by_message):
    link = Link({**QPSK, "channel.kind": "rayleigh"})
    received, gains = link.with_snr(0).fade(link.map(random_items(192)), seed=1)
    ml, greedy = (link.detect(received, gains, detector=name).tolist() for name in ["ml", "greedy"])
    assert ml != greedy
    detector, probe = im.Detector(link), blocks.probe_signal_vb(192)
    signal, state = (blocks.vector_source_c(items, True) for items in (received.tolist(), [*gains.tolist(), 1]))
    graph = graph_of((signal, detector, blocks.stream_to_vector(1, 192), probe), (state, (detector, 1)))
    strobe = blocks.message_strobe(pmt.intern("no such detector"), 20)
    graph.msg_connect(strobe, "strobe", detector, "detector")
    with running(graph):
        wait_until(lambda: list(probe.level()) == ml)
        if by_message:
            strobe.set_msg(pmt.intern("greedy"))
        else:
            detector.set_detector("greedy")
        wait_until(lambda: list(probe.level()) == greedy)
        strobe.set_msg(pmt.intern("no such detector"))
        # A message that is still on its way may undo one call.
        wait_until(lambda: detector.set_detector("") or list(probe.level()) == ml)


def test_an_endless_source_ends_with_its_reader():
    sink = blocks.vector_sink_c()
    run((blocks.null_source(1), im.Mapper(Link()), blocks.head(8, 1000), sink))
    assert len(sink.data()) == 1000


@pytest.mark.parametrize(("make", "cause"), [(im.Mapper, "bit"), (im.PacketTransmitter, "no length tag")])
def test_bad_input_ends_the_flowgraph_with_its_cause(make, cause):
    block = make(Link())
    run((blocks.vector_source_b([200], True), block, blocks.null_sink(8)))
    assert cause in str(block.error)


def test_bad_settings_are_refused_at_once():
    with pytest.raises(TypeError, match="ofdm_im.Link"):
        im.Mapper("packet")
    with pytest.raises(ValueError, match="soft"):
        im.Detector(Link(), output="hard")
    with pytest.raises(ValueError, match="pilot_symbols"):
        im.FrameDetector(Link(), [[1, 2, 3, 4]], [[5, 6]], [[1]])
