"""What the tests with GNU Radio share."""

import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pmt
from gnuradio import blocks, channels, gr

TIMEOUT = 60
SOURCES = {"u": blocks.vector_source_b, "c": blocks.vector_source_c, "f": blocks.vector_source_f}


def random_items(count, limit=2):
    return np.random.default_rng(1).integers(0, limit, count, np.uint8)


def source(items, tags=(), vlen=1):
    """`tags` are (offset, key, value)."""
    made = [gr.tag_utils.python_to_tag((at, pmt.intern(key), as_pmt(value), pmt.PMT_F)) for at, key, value in tags]
    return SOURCES[items.dtype.kind](items.tolist(), False, vlen, made)


def as_pmt(value):
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)


def tagged(frames, key="packet_len"):
    starts = np.cumsum([0, *map(len, frames)])
    return source(np.concatenate(frames), [(int(at), key, len(frame)) for at, frame in zip(starts, frames)])


def tags_of(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


def air():
    return channels.channel_model(0.01, 0.3 / 64, 1.00002, [1, 0.3j, -0.2], 1, False)


def graph_of(*chains):
    graph = gr.top_block()
    for chain in chains:
        graph.connect(*chain)
    return graph


def finish(graph, most_items=100_000_000):
    """Runs a flowgraph until it ends by itself."""
    graph.start(most_items)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(TIMEOUT)
    hangs = waiter.is_alive()
    graph.stop()
    assert not hangs, "the flowgraph hangs"


def run(*chains):
    finish(graph_of(*chains))


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


@contextmanager
def process(*command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def free_address():
    return free_addresses(1)[0]


def free_addresses(count):
    """The probes are open together, so that no port is given twice."""
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]
