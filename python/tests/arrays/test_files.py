"""Whole files with repair packets, in NumPy."""

import hashlib
import pickle
import subprocess

import numpy as np
import pytest

from ofdm_im import Link, assemble

LINK = Link.load("packet", {"packet.bytes": 100})
DATA = np.random.default_rng(1).bytes(1950)


def test_a_file_is_sent_as_the_program_sends_it(program, tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    command = [program, "tx", "--in", tmp_path / "data", "--out", "-", "--packet-bytes=100", "--redundancy=25"]
    expected = np.frombuffer(subprocess.run(command, check=True, capture_output=True).stdout, np.complex64)
    np.testing.assert_allclose(LINK.transmit_file(DATA, redundancy=25), expected, atol=1e-6)


def test_any_packets_that_are_enough_give_the_file():
    packets = LINK.receive(LINK.transmit_file(DATA, redundancy=50))
    for seed in range(20):
        numbers = np.random.default_rng(seed).permutation(30)[:22]
        file = assemble(packets[number] for number in [*numbers, *numbers[:3]])
        assert (file.data, file.holes, file.shortfall) == (DATA, [], None)
        assert file.repaired_packets == 20 - np.count_nonzero(numbers < 20)
        assert f"{file.transmission:08x}" == hashlib.sha256(DATA).hexdigest()[:8]


def test_a_file_with_holes_is_never_taken_for_the_data():
    packets = LINK.receive(LINK.transmit_file(DATA))
    file = assemble(packets[:3] + packets[5:])
    assert file.holes == [(300, 500)] and file.partial == DATA[:300] + bytes(200) + DATA[500:]
    with pytest.raises(ValueError, match="missing packets, by number: 3-4"):
        _ = file.data
    assert "no packet" in assemble([]).shortfall


def test_the_open_receiver_and_streams_and_names_serve_too(format_1):
    def open_receiver(samples):
        for seen in map(LINK.estimate, LINK.synchronize(samples)):
            yield LINK.deframe(LINK.detect_soft(seen.received, seen.gains, noise_power=seen.noise_power), seen.info)

    file = list(open_receiver(LINK.transmit_file(DATA, redundancy=10)))[1:]
    stream = LINK.receive(LINK.transmit([b"a", b"stream", b"!"]))
    assert assemble(file + stream).data == DATA
    assert assemble(file + stream[::-1], transmission=stream[0].transmission).data == b"astream!"
    assert assemble(LINK.receive(format_1)).data.endswith(b"carries bits too.\n")


def test_bad_arguments_are_refused_and_packets_still_pickle():
    packets = LINK.receive(LINK.transmit_file(b"data"))
    copies = pickle.loads(pickle.dumps(packets))
    assert copies == packets
    for call, error, words in [
        (lambda: assemble(copies), ValueError, "pickled"),
        (lambda: assemble([b"data"]), TypeError, "bytes"),
        (lambda: assemble(packets, transmission=-1), ValueError, "transmission"),
        (lambda: LINK.transmit_file(b"data", redundancy=-1), ValueError, "percentage"),
        (lambda: LINK.transmit_file(np.zeros(4)), TypeError, "uint8"),
    ]:
        with pytest.raises(error, match=words):
            call()
