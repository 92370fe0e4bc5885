"""The recordings of each release, read from NumPy."""

import numpy as np
import pytest

import ofdm_im


@pytest.mark.parametrize("release", ["release-1", "release-2"])
def test_every_recording_decodes(root, release):
    folder = root / "tests" / "recordings" / release
    recordings = sorted(folder.glob("*.ci8"))
    assert recordings
    for recording in recordings:
        link = ofdm_im.Link.load(recording.with_suffix(".toml"))
        samples = (np.fromfile(recording, np.int8).astype(np.float32) / 128).view(np.complex64)
        packets = link.receive(samples.reshape(-1, link.antennas[1]).T.squeeze())
        payload = b"".join(packet.payload or b"" for packet in packets)
        assert payload == (folder / "payload.txt").read_bytes(), recording.name
