"""Measures the error rates that docs/results.md, docs/motion.md and docs/packets.md quote, and draws docs/results/.

  results.py                    every job, with the slowest last
  results.py base per-im-ldpc   only these
  results.py --list             the commands of each job

A job prints its tables and the SNRs at its target rates. It keeps them as NAME.log, beside a sweep's NAME.csv.
A job that has a log is not run again and an interrupted sweep resumes, so empty the folder after changing the program.
The program is $OFDM_IM_PROGRAM, or else the release build. The jobs `per-liquid` and `per-gnuradio` need those modems,
and `per-im-open` needs the example `open_receiver` in the folder `examples` beside the program.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("OFDM_IM_PROGRAM", str(ROOT / "target" / "release" / "ofdm-im"))
# The jobs run in another folder.
PROGRAM = os.environ["OFDM_IM_PROGRAM"] = os.path.abspath(shutil.which(PROGRAM) or PROGRAM)

Command = list[str]

# The links that have a plot, and the rates at which the pages quote them besides their own `sweep.target`.
QUICK_LINKS: dict[str, list[float]] = {
    "demo": [1e-3], "base": [], "dual-mode": [1e-3], "estimation": [],
    "multi-mode": [], "iq": [], "generalized": [], "spread": [],
    "diversity-rate": [], "diversity-ier": [1e-1], "diversity-ber": [1e-3], "diversity-clusters": [],
    "diversity-coded": [], "diversity-coded-ier": [],
    "diversity-coded-g": [], "diversity-coded-q": [], "diversity-coded-k": [],
    "trellis-fixed": [], "trellis-qpsk": [1e-2],
    "coded": [], "coded-sparse": [], "coded-dense": [], "ldpc-awgn": [], "ldpc-fading": [], "ldpc-mobility": [],
    "mimo-bpsk": [], "mimo-qpsk": [1e-4], "mimo-16qam": [1e-4], "mimo-receivers": [],
}
SLOW_LINKS = ["mobility-cancel", "mimo-mobility", "mobility-300", "mobility-100", "mobility-qpsk"]

# Sweeps without a plot, as the arguments of `ofdm-im ber`.
VEHICULAR = "vehicular --target 1e-2 --set sweep.min_errors=0 --set sweep.max_bits=1.6e7"
UNCODED_2X2 = (
    "vehicular --set antennas.tx=2 --set antennas.rx=2 --set code.kind=none --set receiver.equalizer=mmse"
    " --set sweep.db=35,45 --set sweep.min_errors=0"
)
BOTH_EQUALIZERS = (
    "--target 1e-5 --set sweep.over.receiver.equalizer=mmse-exact,mmse --set receiver.detector=llr"
    " --set scheme.grouping=localized --set ofdm={fft=128,cp=10,carriers=88,sample_rate=1.92e6}"
    " --set channel.profile=exponential --set channel.speed_kmh=300"
    " --set sweep.snr=ebn0-channel --set sweep.min_errors=0 --set sweep.max_bits=2e7"
)
VARIANTS = {
    "mimo-qpsk-mmse": "mimo-qpsk --set sweep.db=6",
    "mimo-qpsk-ep": "mimo-qpsk --set sweep.db=6 --set receiver.equalizer=ep",
    "vehicular-1x1": f"{VEHICULAR} --set sweep.db=2.5:0.5:3.5",
    "vehicular-1x2": f"{VEHICULAR} --set sweep.db=-1.5:0.5:-0.5 --set antennas.rx=2",
    "vehicular-2x2": f"{VEHICULAR} --set sweep.db=3:0.5:4 --set antennas.tx=2 --set antennas.rx=2",
    "vehicular-uncoded": UNCODED_2X2,
    "vehicular-perfect-csi": f"{UNCODED_2X2} --set sweep.measure=ber",
    "mobility-cancel-100": "mobility-cancel --set channel.speed_kmh=100 --set sweep.db=30,35,40",
    "equalizers-ofdm": f"{BOTH_EQUALIZERS} --set sweep.db=40,46 --set scheme.kind=ofdm",
    "equalizers-im": f"{BOTH_EQUALIZERS} --set sweep.db=35,40 --set scheme.patterns=[[0,1],[1,2],[2,3],[0,3]]",
}

MODEMS = ["im-coded", "im-open", "im-one-pass", "ofdm-qpsk", "ofdm-bpsk", "ofdm-not-gray", "ofdm-ldpc", "im-ldpc"]
# The SNRs per sample at which `modem.py per` looks for 10% and 1% loss.
AWGN = "--channel awgn --step 0.25 --between -4 4"
FADING = "--channel rayleigh10 --step 0.5 --between 0 10"


def modem(arguments: str) -> Command:
    return [sys.executable, str(ROOT / "benches" / "modem.py"), *arguments.split()]


def peer(arguments: str) -> Command:
    return [str(ROOT / "benches" / "peers" / "run"), *arguments.split(), "--packets", "1000"]


def plotted(link: str, targets: Sequence[float] = ()) -> list[Command]:
    sweep = [PROGRAM, "ber", link, "--csv", f"{link}.csv", "--plot", str(ROOT / "docs" / "results" / f"{link}.svg")]
    # A resumed run keeps its points, and measures only between them.
    further = [PROGRAM, "ber", link, "--csv", f"{link}.csv", "--resume", "--target"]
    return [sweep, *([*further, str(target)] for target in targets)]


def all_jobs() -> dict[str, list[Command]]:
    jobs = {link: plotted(link, targets) for link, targets in QUICK_LINKS.items()}
    for name in MODEMS:
        jobs[f"per-{name}"] = [modem(f"per --modem {name} --packets 5000 {channel}") for channel in (AWGN, FADING)]
    jobs["per-1500-bytes"] = [modem(f"per --modem ofdm-ldpc --modem im-ldpc --bytes 1500 --packets 400 {AWGN}")]
    jobs["per-vehicular"] = [modem("vehicular")]
    jobs["per-liquid"] = [peer("liquid-per --modem bpsk-g2412")]
    jobs["per-gnuradio"] = [peer("gr-per --modem bpsk-tuned")]
    jobs["memory"] = [modem("memory 200")]
    for name, arguments in VARIANTS.items():
        jobs[name] = [[PROGRAM, "ber", *arguments.split(), "--csv", f"{name}.csv"]]
    return jobs | {link: plotted(link) for link in SLOW_LINKS}


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run(commands: Sequence[Command], folder: Path) -> str:
    """Gives what the commands print, and their CPU time. Their progress goes to the terminal."""
    start, printed = children_cpu_seconds(), ""
    for command in commands:
        ended = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, encoding="utf-8", check=False)
        if ended.returncode:
            raise SystemExit(f"failed: {shlex.join(command)}")
        printed += ended.stdout
    return f"{printed}{children_cpu_seconds() - start:.0f} CPU-seconds\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the jobs to run; all by default")
    parser.add_argument("--list", action="store_true", help="print the commands, and run nothing")
    parser.add_argument("--folder", type=Path, default=ROOT / "target" / "results", help="for the CSVs and logs")
    arguments, jobs = parser.parse_args(), all_jobs()
    if unknown := [name for name in arguments.names if name not in jobs]:
        parser.error(f"there is no job {unknown[0]}; choose from {', '.join(jobs)}")

    for name in arguments.names or jobs:
        print(f"== {name}", flush=True)
        if arguments.list:
            print(*map(shlex.join, jobs[name]), sep="\n")
            continue
        log = arguments.folder / f"{name}.log"
        if not log.exists():
            arguments.folder.mkdir(parents=True, exist_ok=True)
            log.write_text(run(jobs[name], arguments.folder), encoding="utf-8")
        print(log.read_text(encoding="utf-8"), flush=True)


if __name__ == "__main__":
    main()
