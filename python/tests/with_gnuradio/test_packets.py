"""The packet blocks, and packets between GNU Radio and the program over files."""

import subprocess

import numpy as np
import pmt
import pytest
from gnuradio import blocks, pdu
from gnuradio.gr import types
from graphs import TIMEOUT, air, finish, graph_of, random_items, run, running, source, tagged, tags_of, wait_until

import ofdm_im.gnuradio as im
from ofdm_im import Link

LINK = Link.load("packet")
DATA = random_items(20_000, 256)


def test_the_program_sends_to_gnuradio_in_any_mode(program, tmp_path):
    command = [program, "tx", "packet-ldpc-ofdm", "--in", "-", "--out", tmp_path / "air.cf32", "--redundancy=10"]
    subprocess.run(command, input=DATA.tobytes(), check=True, timeout=TIMEOUT)
    sink = blocks.vector_sink_b()
    run((blocks.file_source(8, str(tmp_path / "air.cf32")), air(), im.PacketReceiver(LINK), sink))
    assert sink.data() == DATA.tolist()
    assert tags_of(sink, "packet_len") == [(start, 500) for start in range(0, len(DATA), 500)]
    assert {value for _, value in tags_of(sink, "mode")} == {"ofdm qpsk, ldpc 3/8"}
    assert tags_of(sink, "offset") == [(start, start) for start in range(0, len(DATA), 500)]


def test_packets_of_format_1_have_no_mode_and_no_offset(format_1):
    sink = blocks.vector_sink_b()
    run((blocks.vector_source_c(format_1.tolist()), im.PacketReceiver(LINK), sink))
    assert bytes(sink.data()) == b"Index modulation: the choice of subcarriers carries bits too.\n"
    assert tags_of(sink, "mode") == [(0, ""), (39, "")] and not tags_of(sink, "offset")


def test_gnuradio_sends_to_the_program(program, tmp_path):
    file = blocks.file_sink(8, str(tmp_path / "air.cf32"))
    run((tagged(np.split(DATA, [1, 700, 4700, 9000, 14000])), im.PacketTransmitter(LINK), air(), file))
    file.close()
    command = [program, "rx", "--in", tmp_path / "air.cf32", "--out", "-"]
    assert subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=TIMEOUT).stdout == DATA.tobytes()


def test_the_last_packet_arrives_with_no_sample_after_it():
    link, sink = Link.load("packet", {"packet.gap": 0}), blocks.vector_sink_b()
    samples = link.transmit(np.split(DATA[:2000], 20))
    run((blocks.vector_source_c(samples.tolist()), im.PacketReceiver(link), sink))
    assert sink.data() == DATA[:2000].tolist()


def test_a_stream_that_ends_inside_a_packet_loses_nothing(capfd):
    first, sink = source(DATA[:1234]), blocks.vector_sink_b()
    packets = blocks.stream_to_tagged_stream(1, 1, 500, "packet_len")
    run((first, packets, im.PacketTransmitter(LINK), im.PacketReceiver(LINK), sink))
    assert sink.data() == DATA[:1234].tolist()
    assert tags_of(sink, "packet_len") == [(0, 500), (500, 500), (1000, 234)]
    assert "sent short" in "".join(capfd.readouterr())


def test_a_receiver_joins_a_running_flowgraph():
    first, receiver = blocks.vector_source_c(LINK.transmit([b"hello"]).tolist(), True), im.PacketReceiver(LINK)
    graph = graph_of((first, blocks.null_sink(8)))
    with running(graph):
        graph.lock()
        graph.connect(first, receiver, blocks.null_sink(1))
        graph.unlock()
        wait_until(lambda: receiver.packets_ok() > 500)


@pytest.mark.parametrize("antennas", [1, 2])
def test_bursts_are_tagged_and_cross_the_emulator(antennas):
    link = Link.load("packet", {"channel.kind": "multipath", "antennas.tx": antennas, "antennas.rx": antennas})
    sender, receiver = im.PacketTransmitter(link, length_tag="len"), im.PacketReceiver(link)
    channel = im.ChannelEmulator(link, snr_db=30, state=False, length_tag="len")
    samples, sink = blocks.vector_sink_c(), blocks.vector_sink_b()
    paths = [((sender, port), (channel, port), (receiver, port)) for port in range(antennas)]
    run((tagged(np.split(DATA[:900], [100, 500]), "len"), sender), *paths, (channel, samples), (receiver, sink))
    assert sink.data() == DATA[:900].tolist()
    starts, lengths = np.transpose(tags_of(samples, "len"))
    assert [*starts, len(samples.data())] == [0, *np.cumsum(lengths)]
    assert tags_of(samples, "tx_sob") == [(start, True) for start in starts]
    assert tags_of(samples, "tx_eob") == [(end - 1, True) for end in starts + lengths]


def pdu_graph(*chains):
    sender, store = im.PacketTransmitter(LINK, pdus=True), blocks.message_debug()
    receiver = im.PacketReceiver(LINK, stream=False)
    graph = graph_of((sender, air(), receiver), *chains)
    graph.msg_connect(receiver, "pdus", store, "store")
    return graph, sender, store


def test_pdus_arrive_and_the_flowgraph_ends():
    maker = pdu.tagged_stream_to_pdu(types.byte_t, "packet_len")
    graph, sender, store = pdu_graph((tagged(np.split(DATA, 40)), maker))
    graph.msg_connect(maker, "pdus", sender, "pdus")
    finish(graph)
    received = [pmt.to_python(store.get_message(number)) for number in range(store.num_messages())]
    assert [facts["packet_num"] for facts, _ in received] == list(range(40))
    np.testing.assert_array_equal(np.concatenate([payload for _, payload in received]), DATA)


def test_one_pdu_leaves_at_once_and_a_wrong_message_is_dropped():
    graph, sender, store = pdu_graph()
    strobe = blocks.message_strobe(pmt.intern("no PDU"), 20)
    graph.msg_connect(strobe, "strobe", sender, "pdus")
    with running(graph):
        sender._engine.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.from_long(1)))
        sender._engine.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [7, 9])))
        wait_until(store.num_messages)
    assert pmt.u8vector_elements(pmt.cdr(store.get_message(0))) == [7, 9]
