"""Measures the blocks that carry files. The program is $OFDM_IM_PROGRAM, or else the release build, and the examples
file_blocks and transceiver lie in the folder `examples` beside it.

  blocks.py files           the CPU time of a file through blocks, over that of `tx` and `rx` in the same run
  blocks.py two-way [MB]    the time on the air of the two-way link, when it adapts and in fixed modes
"""

from __future__ import annotations

import filecmp
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from modem import PROGRAM, cpu_seconds

EXAMPLES = Path(PROGRAM).parent / "examples"
ROUNDS = 7
# The bytes in the file and in a packet, and the SNR in dB.
CASES = [(10_000, 500, 30), (300_000, 50, 30), (300_000, 500, 30), (300_000, 500, 1), (5_000_000, 1500, 30)]
SEEDS = range(1, 6)
SCHEMES = ["im (4,2) qpsk", "im (4,3) qpsk", "im (4,3) 16qam", "im (4,3) 64qam", "ofdm qpsk", "ofdm 16qam", "ofdm 32qam",
           "ofdm 64qam", "ofdm 256qam"]
CODES = ["ldpc 1/3", "ldpc 1/2", "ldpc 3/5", "ldpc 2/3", "ldpc 3/4", "ldpc 4/5", "ldpc 5/6", "ldpc 9/10",
         "convolutional 3/4"]


def files(folder: Path) -> None:
    example = str(EXAMPLES / "file_blocks")
    data, air, heard, copy = (folder / name for name in ("data", "air.cf32", "heard.cf32", "copy"))

    def receive(*arguments: object, program: str) -> float:
        copy.unlink(missing_ok=True)
        seconds = cpu_seconds(*arguments, program=program)
        if not filecmp.cmp(data, copy, shallow=False):
            raise SystemExit("the file did not arrive")
        return seconds

    print("    bytes packet SNR   tx s  blocks  ratio    rx s  blocks  ratio")
    for size, packet, snr in CASES:
        data.write_bytes(np.random.default_rng(size).bytes(size))
        rounds = []
        for _ in range(ROUNDS):
            tx = cpu_seconds("tx", "--in", data, "--out", air, "--redundancy=15", "--packet-bytes", packet)
            send = cpu_seconds("send", data, air, 15, f"packet.bytes={packet}", program=example)
            cpu_seconds("channel", "--in", air, "--out", heard, f"--set=channel.snr_db={snr}")
            rx = receive("rx", "--in", heard, "--out", copy, program=PROGRAM)
            rounds.append([tx, send, rx, receive("receive", heard, copy, program=example)])
        tx, send, rx, blocks = np.median(rounds, axis=0)
        print(f"{size:9} {packet:6} {snr:3} {tx:6.3f} {send:7.3f} {send / tx:6.2f}",
              f"{rx:7.3f} {blocks:7.3f} {blocks / rx:6.2f}")


def air_seconds(data: Path, mode: str | None, seed: int) -> float:
    """It is infinite if the sender gave up."""
    with tempfile.NamedTemporaryFile(dir=data.parent) as copy:
        command = [EXAMPLES / "transceiver", data, copy.name, f"--seed={seed}", *([f"--mode={mode}"] if mode else [])]
        ended = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    found = re.search(r"(\S+) s on the air", ended.stderr)
    if not found:
        raise SystemExit(ended.stderr)
    return np.inf if ended.returncode else float(found[1])


def two_way(folder: Path, megabytes: float) -> None:
    """All fixed modes run on the first seed, and the best six of them on all seeds."""
    data = folder / "data"
    data.write_bytes(np.random.default_rng(1).bytes(int(megabytes * 1e6)))
    modes = [f"{scheme}, {code}" for scheme in SCHEMES for code in CODES]
    with ThreadPoolExecutor(2) as pool:
        first = dict(zip(modes, pool.map(lambda mode: air_seconds(data, mode, SEEDS[0]), modes)))
        for mode in [None, *sorted(modes, key=first.__getitem__)[:6]]:
            seconds = list(pool.map(air_seconds, [data] * len(SEEDS), [mode] * len(SEEDS), SEEDS))
            print(f"{mode or 'adaptive':28} mean {np.mean(seconds):.2f} s; by seed", *(f"{time:.2f}" for time in seconds))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:] == ["files"]:
            files(Path(folder))
        elif sys.argv[1:2] == ["two-way"]:
            two_way(Path(folder), float(sys.argv[2]) if len(sys.argv) > 2 else 1)
        else:
            raise SystemExit(__doc__)


if __name__ == "__main__":
    main()
