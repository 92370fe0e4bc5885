"""The program's ZeroMQ ends against GNU Radio's."""

import subprocess

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, zeromq
from graphs import (
    TIMEOUT,
    air,
    as_pmt,
    free_address,
    free_addresses,
    graph_of,
    process,
    random_items,
    running,
    source,
    tagged,
    tags_of,
    wait_until,
)

import ofdm_im.gnuradio as im
from ofdm_im import Link

LINK = Link.load("packet")
DATA = random_items(20_000, 256)
WAYS = pytest.mark.parametrize(("publishes", "has_tags"), [(False, False), (False, True), (True, False), (True, True)])


def endpoint(address, publishes, has_tags):
    return f"zmq:{address}" + ",pub" * publishes + ",tags" * has_tags


def their_source(address, publishes, has_tags):
    return (zeromq.sub_source if publishes else zeromq.pull_source)(8, 1, address, 100, has_tags)


def their_sink(address, publishes, has_tags):
    return (zeromq.pub_sink if publishes else zeromq.push_sink)(8, 1, address, 100, has_tags)


@WAYS
def test_the_program_sends_to_gnuradio(program, tmp_path, publishes, has_tags):
    DATA.tofile(tmp_path / "data")
    address, samples, sink = free_address(), blocks.vector_sink_c(), blocks.vector_sink_b()
    first = their_source(address, publishes, has_tags)
    expected = LINK.transmit(np.split(DATA, 40))
    with running(graph_of((first, air(), im.PacketReceiver(LINK), sink), (first, samples))):
        command = [program, "tx", "--in", tmp_path / "data", "--out", endpoint(address, publishes, has_tags)]
        subprocess.run(command, check=True, timeout=TIMEOUT)
        wait_until(lambda: sink.nitems_read(0) >= len(DATA) and samples.nitems_read(0) >= len(expected))
    assert sink.data() == DATA.tolist()
    np.testing.assert_allclose(samples.data(), expected, atol=1e-6)
    period = len(expected) // 40
    assert tags_of(samples, "packet_len") == [(number * period, period - 400) for number in range(40 * has_tags)]


@WAYS
def test_gnuradio_sends_to_the_program(program, tmp_path, publishes, has_tags):
    address, record = free_address(), tmp_path / "heard.cf32"
    last = their_sink(address, publishes, has_tags)
    command = [program, "rx", "--in", endpoint(address, publishes, has_tags), "--out", tmp_path / "data"]
    with process(*command, "--record", record) as receiver:
        if publishes:
            # A publisher drops all until it has a subscriber, so silence goes first, until it is heard.
            silence = graph_of((blocks.null_source(8), blocks.throttle(8, 200_000), last))
            with running(silence):
                wait_until(lambda: any(file.stat().st_size for file in tmp_path.glob("*heard*")))
            silence.disconnect_all()
        with running(graph_of((tagged(np.split(DATA, 40)), im.PacketTransmitter(LINK), air(), last))):
            assert receiver.wait(TIMEOUT) == 0
    assert (tmp_path / "data").read_bytes() == DATA.tobytes()


def test_tags_of_many_kinds_and_the_tail_cross_the_program(program):
    values = [True, "name", 7, 2**40, 0.5, pmt.from_uint64(9)]
    values += [
        pmt.make_vector(2, pmt.PMT_T),
        pmt.to_pmt({"a": 1}),
        pmt.init_c32vector(2, [1j, 2]),
        pmt.init_u8vector(2, [1, 2]),
    ]
    # FutureSDR has no complex numbers, pairs or tuples, so they come back as vectors.
    changed = {1 + 2j: "#[(1,2)]", pmt.cons(pmt.PMT_T, pmt.PMT_F): "#(#t #f)", pmt.make_tuple(pmt.PMT_F): "#(#f)"}
    tags = [(0, "packet_len", 77), *((9973 * place, "note", value) for place, value in enumerate([*values, *changed]))]
    samples = np.exp(0.1j * np.arange(200_003)).astype(np.complex64)
    tags.append((len(samples) - 1, "tx_eob", True))
    (there, back), sent, sink = free_addresses(2), blocks.vector_sink_c(), blocks.vector_sink_c()
    first = source(samples, tags)
    graph = graph_of((first, their_sink(there, False, True)), (first, sent), (their_source(back, False, True), sink))
    with process(program, "channel", "--in", f"zmq:{there},tags", "--out", f"zmq:{back},tags"), running(graph):
        wait_until(lambda: sink.nitems_read(0) >= len(samples))
    np.testing.assert_array_equal(sink.data(), samples)
    before, after = (sorted((tag.offset, str(tag.key), str(tag.value)) for tag in end.tags()) for end in (sent, sink))
    assert len(before) == len(tags)
    becomes = {str(as_pmt(value)): text for value, text in changed.items()}
    assert after == [(offset, key, becomes.get(text, text)) for offset, key, text in before]


@pytest.mark.parametrize("they_pass_tags", [False, True])
def test_a_mismatch_of_tags_is_named(program, tmp_path, they_pass_tags):
    address = free_address()
    command = [program, "rx", "--in", endpoint(address, False, not they_pass_tags), "--out", tmp_path / "data"]
    with running(graph_of((source(LINK.transmit([b"hello"])), their_sink(address, False, they_pass_tags)))):
        ended = subprocess.run(command, capture_output=True, text=True, check=False, timeout=TIMEOUT)
    assert ended.returncode == 1
    assert "tags mismatch" in ended.stderr


def receive_one_message(program, folder, message):
    """What `ofdm-im rx` makes of a message that GNU Radio's own sinks would not send."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger, sender.sndtimeo = 0, 1000 * TIMEOUT
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        command = [program, "rx", "--in", f"zmq:{port},tags", "--out", folder / "data"]
        with process(*command, stderr=subprocess.PIPE, text=True) as receiver:
            sender.send(message)
            said = receiver.communicate(timeout=TIMEOUT)[1]
    return receiver.returncode, said


def header(tags):
    return b"\xf0\x5f\x01" + np.array([0, tags], np.uint64).tobytes()


def test_a_message_larger_than_any_buffer_arrives(program, tmp_path):
    samples = np.pad(LINK.transmit(np.split(DATA, 40)), (4_000_000, 0))
    status, said = receive_one_message(program, tmp_path, header(0) + samples.tobytes())
    assert status == 0, said
    assert (tmp_path / "data").read_bytes() == DATA.tobytes()


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        pytest.param(header(1), "ends too soon", id="short"),
        pytest.param(header(2**60), "at most", id="many tags"),
        pytest.param(header(1) + bytes(8) + b"\x07" * 100_000, "nested", id="deep"),
        pytest.param(header(0) + bytes(9), "item type", id="part of an item"),
    ],
)
def test_a_malformed_message_is_named(program, tmp_path, message, cause):
    status, said = receive_one_message(program, tmp_path, message)
    assert status == 1
    assert cause in said
