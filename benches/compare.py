"""Benchmarks ofdm-im beside its peers, and prints the ratios of work per CPU-second.

The two sides take turns, and each keeps its best round, because CPU time drifts on a shared host.
It needs: apt-get install gnuradio libliquid-dev libfftw3-dev gcc python3-numpy python3-scipy
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial

from modem import PROGRAM, ROOT, cpu_seconds

Figures = dict[str, float]
MONTE_CARLO = ["ber", *(f"--set={setting}" for setting in [
    "channel.kind=rayleigh", "ofdm.cp=0", "scheme.patterns=[[0,1],[1,2],[2,3],[0,3]]", "sweep.db=10",
    "sweep.min_errors=0", "sweep.max_bits=2e8", "sweep.theory=false"])]
# For each coded simulation, the millions of information bits and the settings.
CODED = {
    "ldpc": (60, ["scheme.kind=ofdm", "channel.kind=awgn", "code.kind=ldpc", "code.frame_bits=8448", "sweep.db=1.5"]),
    "eight_passes": (8, ["code.kind=convolutional", "receiver.iterations=8", "receiver.early_stop=false", "sweep.db=4"]),
}

# The work, our figure, and the peer's, each by the end of its name.
ROWS = [
    ("Monte Carlo, (4,2) BPSK", "program.monte_carlo", "im42-bpsk.monte_carlo"),
    ("ML detector alone", "stage.ml", "im42-bpsk.detector"),
    ("ML detector and demapper", "stage.ml_and_demapper", "im42-bpsk.detector"),
    ("Viterbi, K=7", "stage.viterbi", "gnuradio.cc_decoder"),
    ("BCJR, K=7", "stage.bcjr", "gnuradio.cc_decoder"),
    ("Monte Carlo, (4,2) QPSK, K=7, 8 passes", "program.eight_passes", "gnuradio.cc_decoder"),
    ("Monte Carlo, QPSK OFDM, LDPC", "program.ldpc", "gnuradio.cc_decoder"),
    ("Doppler emulator, 10 taps", "stage.doppler", "gnuradio.selective_fading_model"),
    ("MMSE, 4x4", "stage.mmse_4x4", ".mmse-4x4"),
    ("MMSE, 8x8", "stage.mmse_8x8", ".mmse-8x8"),
    ("Receiver, uncoded, 100 bytes", "im-uncoded.100B.rx", "qpsk-none.100B.rx"),
    ("Receiver, coded, 100 bytes", "im-coded.100B.rx", "qpsk-none.100B.rx"),
    ("Receiver, uncoded, 1,500 bytes", "im-uncoded.1500B.rx", "qpsk-none.1500B.rx"),
    ("Receiver, coded, 1,500 bytes", "im-coded.1500B.rx", "qpsk-none.1500B.rx"),
    *((f"Receiver, {scheme} under LDPC, {size:,} bytes, {snr}", f"{modem}.{size}B.{test}", f"qpsk-none.{size}B.rx")
      for scheme, modem in [("OFDM", "ofdm-ldpc"), ("(4,2)", "im-ldpc")] for size in (100, 1500)
      for snr, test in [("30 dB", "rx"), ("1 dB above its threshold", "rx_weak")]),
    ("Open chain, 100 bytes", "im-open.100B.rx", "qpsk-none.100B.rx"),
    ("The same at 4.8 dB", "im-open.100B.rx_weak", "qpsk-none.100B.rx"),
    ("Open chain, 1,500 bytes", "im-open.1500B.rx", "qpsk-none.1500B.rx"),
    ("The same at 4.8 dB", "im-open.1500B.rx_weak", "qpsk-none.1500B.rx"),
    ("Receiver on noise alone", "im-coded.1500B.rx_noise_only", "qpsk-none.1500B.rx_noise_only"),
    ("Transmitter, uncoded, 1,500 bytes", "im-uncoded.1500B.tx", "qpsk-none.1500B.tx"),
    ("Transmitter, coded, 1,500 bytes", "im-coded.1500B.tx", "qpsk-none.1500B.tx"),
    ("Sweep on two cores, by the clock", "program.two_threads", "program.one_thread"),
    ("Monte Carlo through 10 taps, FFT 8,192 against 64", "program.fft_8192", "program.fft_64"),
    ("Monte Carlo, ten times the bits", "program.monte_carlo", "program.tenth"),
]


def json_lines(*command: object) -> Figures:
    lines = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT).stdout
    return {record["name"]: record["value"] for record in map(json.loads, lines.splitlines())}


def monte_carlo() -> Figures:
    figures = {}
    for name, threads in ("one_thread", 1), ("two_threads", 2):
        start = time.perf_counter()
        seconds = cpu_seconds(*MONTE_CARLO, "--threads", threads)
        figures[f"program.{name}"] = 200 / (time.perf_counter() - start)
        figures.setdefault("program.monte_carlo", 200 / seconds)
    figures["program.tenth"] = 20 / cpu_seconds(*MONTE_CARLO, "--threads=1", "--set=sweep.max_bits=2e7")
    for fft in 64, 8192:
        settings = ["channel.kind=multipath", f"ofdm.fft={fft}", f"ofdm.cp={fft // 4}", "sweep.max_bits=4e7"]
        figures[f"program.fft_{fft}"] = 40 / cpu_seconds(*MONTE_CARLO, "--threads=1", *(f"--set={s}" for s in settings))
    for name, (megabits, settings) in CODED.items():
        link = ["channel.kind=rayleigh", "ofdm.cp=0", "scheme.modulation=qpsk", *settings]
        stop = ["sweep.min_errors=0", f"sweep.max_bits={megabits}e6"]
        figures[f"program.{name}"] = megabits / cpu_seconds("ber", "--threads=1", *(f"--set={s}" for s in link + stop))
    return figures


def best_of(rounds: int, runs: Sequence[Callable[[], Figures]]) -> Figures:
    best: Figures = {}
    for number in range(rounds):
        print(f"round {number + 1} of {rounds}", file=sys.stderr)
        for run in runs:
            for name, value in run().items():
                best[name] = max(value, best.get(name, 0.0))
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--simd", choices=["avx512", "avx2", "sse2"], help="use no wider vectors than these")
    arguments = parser.parse_args()
    if arguments.simd:
        os.environ["OFDM_IM_SIMD"] = arguments.simd
    features = os.environ.get("OFDM_IM_CARGO_FLAGS", "").split()
    if not os.environ.get("OFDM_IM_PROGRAM"):
        subprocess.run(["cargo", "build", "--release", "--bins", "--example=open_receiver", *features], check=True, cwd=ROOT)

    peer = partial(json_lines, ROOT / "benches" / "peers" / "run")
    best = best_of(arguments.rounds, [
        monte_carlo, partial(peer, "numpy-im"),
        partial(json_lines, "cargo", "bench", "--quiet", *features, "--bench", "stages", "--", "--json"),
        partial(peer, "numpy-mmse", "gr-blocks", "floor"),
        partial(json_lines, sys.executable, ROOT / "benches" / "modem.py", "speed"),
        partial(peer, "liquid", "--modem", "qpsk-none"),
    ])

    def figure(ending: str) -> float:
        return next(value for name, value in best.items() if name.endswith(ending))

    print(f"{PROGRAM}\n\n| Work | Ours | Peer | Ratio |\n| --- | --- | --- | --- |")
    for work, ours, theirs in ROWS:
        print(f"| {work} | {figure(ours):.4g} | {figure(theirs):.4g} | {figure(ours) / figure(theirs):.3g} |")
    print("\n| Stage | Million items per CPU-second | Time in FFTs | Time in copies |\n| --- | --- | --- | --- |")
    for name, value in best.items():
        if name.startswith("stage."):
            floors = [figure(f"{floor}.16KiB") / value for floor in ("fftw64", "memcpy")]
            print(f"| {name.removeprefix('stage.')} | {value:.4g} | {floors[0]:.3g} | {floors[1]:.3g} |")


if __name__ == "__main__":
    main()
