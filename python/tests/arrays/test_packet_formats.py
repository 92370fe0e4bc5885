"""Packets of both formats and of any named mode, in NumPy."""

import hashlib
import subprocess

import numpy as np

from ofdm_im import Link

LINK = Link.load("packet")
PAYLOADS = [bytes([number]) * 100 for number in range(4)] + [b"the rest"]


def test_a_receiver_reads_both_formats_and_follows_the_mode(format_1):
    samples = np.concatenate([format_1, LINK.transmit([b"hello"]), Link.load("packet-ldpc-ofdm").transmit([b"hello"])])
    payloads = [b"Index modulation: the choice of subcarr", b"iers carries bits too.\n", b"hello", b"hello"]
    modes = ["", "", "im (4,2) qpsk, convolutional 1/2", "ofdm qpsk, ldpc 3/8"]
    found = [(packet.payload, packet.format, packet.mode) for packet in LINK.receive(samples)]
    assert found == list(zip(payloads, [1, 1, 2, 2], modes))
    assert [LINK.estimate(frame).info.mode for frame in LINK.synchronize(samples)] == modes


def test_payloads_of_one_length_are_sent_as_the_program_sends_a_file(program, tmp_path):
    data = b"".join(PAYLOADS)
    (tmp_path / "data").write_bytes(data)
    command = [program, "tx", "--in", tmp_path / "data", "--out", "-", "--packet-bytes", "100"]

    def sent(*options):
        return np.frombuffer(subprocess.run([*command, *options], check=True, capture_output=True).stdout, np.complex64)

    np.testing.assert_allclose(LINK.transmit(PAYLOADS), sent(), atol=1e-6)
    packets = LINK.receive(sent("--redundancy=40"))
    assert {f"{packet.transmission:08x}" for packet in packets} == {hashlib.sha256(data).hexdigest()[:8]}
    assert [packet.offset for packet in packets] == [0, 100, 200, 300, 400, None, None]
    assert [packet.is_repair for packet in packets] == [False] * 5 + [True] * 2
    assert b"".join(packet.payload for packet in packets) == data
