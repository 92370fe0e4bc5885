"""Bursts that have lost their tags, frames that are missed, and streams that start again."""

import subprocess

import numpy as np
import pytest
from gnuradio import blocks
from graphs import TIMEOUT, random_items, run, source, tagged, tags_of

import ofdm_im.gnuradio as im
from ofdm_im import Link

FLAT = {"channel.kind": "multipath", "channel.taps": 1, "channel.snr_db": 10}


@pytest.mark.parametrize("gap", [0, 400])
def test_each_packet_has_its_own_fade_without_tags(gap):
    link, heard = Link.load("packet", {**FLAT, "packet.gap": gap}), blocks.vector_sink_c()
    samples = link.transmit(np.split(random_items(8000, 256), 400))
    run((source(samples), im.ChannelEmulator(link, state=False), heard))
    assert np.array_equal(np.array(heard.data(), np.complex64), link.fade(samples, seed=1)[0])
    # The link fails under about -1.5 dB, where Rayleigh fading leaves 93% of the packets.
    assert 350 < sum(packet.payload is not None for packet in link.receive(heard.data())) < 392


def test_the_emulator_applies_the_receivers_clock():
    link, sink = Link.load("packet", {"channel.clock_ppm": 1000}), blocks.vector_sink_c()
    samples = np.exp(0.1j * np.arange(20_000)).astype(np.complex64)
    run((source(samples, [(5000, "packet_len", 10_000)]), im.ChannelEmulator(link, state=False), sink))
    assert abs(len(sink.data()) - 20_020) <= 1 and tags_of(sink, "packet_len") == [(5005, 10_010)]
    assert np.allclose(sink.data()[100:-100], np.exp(0.1j * np.arange(len(sink.data())) / 1.001)[100:-100], atol=2e-3)


@pytest.mark.parametrize("missed", [[], [3], [0, 1, 198], list(range(5, 190))])
def test_the_counter_leaves_out_missed_frames(missed):
    link = Link({"ofdm.training": 2})
    sent = random_items(200 * 2048).reshape(200, -1)
    received = np.delete(sent, missed, axis=0)
    received[:, 7] ^= 1
    counter = im.ErrorCounter(link)
    run((source(sent.ravel()), counter, blocks.null_sink(4)), (source(received.ravel()), (counter, 1)))
    ber = counter.rates()["ber"]
    assert (ber.errors, ber.trials, counter.lost_frames()) == (len(received), received.size, len(missed))


def test_two_runs_are_two_streams_unless_there_is_a_seed():
    link = Link.load("packet")

    def name(seed):
        sink = blocks.vector_sink_c()
        run((tagged([random_items(100, 256)]), im.PacketTransmitter(link, seed=seed), sink))
        return link.receive(sink.data())[0].transmission

    assert name(None) != name(None) and name(1) == name(1) != name(2)


def test_test_packets_are_no_data(program, tmp_path):
    command = [program, "tx", "--test", "0.01", "--out", tmp_path / "air.cf32"]
    subprocess.run(command, check=True, timeout=TIMEOUT)
    receiver, sink = im.PacketReceiver(Link.load("packet")), blocks.vector_sink_b()
    run((blocks.file_source(8, str(tmp_path / "air.cf32")), receiver, sink))
    assert receiver.packets_ok() == 2 and not sink.data()
