"""Compares a detector written in NumPy with the package's own, on the same bits, fades and noise.

python3 examples/numpy_detector.py detectors.csv
ofdm-im plot detectors.csv --plot detectors.svg
"""

import csv
import itertools
import sys

import numpy as np
import ofdm_im
from numpy.typing import NDArray

LINK = ofdm_im.Link({"scheme.n": 4, "scheme.k": 2, "scheme.modulation": "qpsk", "channel.kind": "rayleigh"})
BITS, SUBCARRIERS = LINK.subblock
WORDS = np.array(list(itertools.product([0, 1], repeat=BITS)), np.uint8)
CODEBOOK = LINK.map(WORDS.ravel()).reshape(-1, SUBCARRIERS)


def nearest_word(received: NDArray[np.complex64], gains: NDArray[np.complex64]) -> NDArray[np.uint8]:
    """Maximum likelihood by brute force. Put your own detector here."""
    misses = received.reshape(-1, 1, SUBCARRIERS) - gains.reshape(-1, 1, SUBCARRIERS) * CODEBOOK
    return np.ravel(WORDS[np.argmin(np.sum(np.abs(misses) ** 2, axis=2), axis=1)])


def main(path: str) -> None:
    bits = np.random.default_rng(1).integers(0, 2, 1000 * LINK.frame_bits)
    with open(path, "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["curve", "snr_db", "snr_kind", "bits", "bit_errors", "ber"])
        for snr_db in range(0, 26, 5):
            link = LINK.with_snr(snr_db, "ebn0")
            received, gains = link.fade(link.map(bits), seed=snr_db)
            curves = {name: link.detect(received, gains, detector=name) for name in ["ml", "greedy"]}
            for name, found in {"numpy": nearest_word(received, gains), **curves}.items():
                ber = link.count_errors(bits, found)["ber"]
                table.writerow([name, snr_db, "ebn0", ber.trials, ber.errors, ber.rate])
                print(f"{snr_db:2} dB  {name:6}  {ber.rate:.3e}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "detectors.csv")
