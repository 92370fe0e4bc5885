"""Speed and packet error rate of the ofdm-im program, by the method and the channels of peers/link.py.

  modem.py speed            samples per CPU-second, as for the peers
  modem.py per              the SNR and Eb/N0 at 10% and 1% packet loss
  modem.py vehicular        packet loss at 300 km/h
  modem.py latency          the time from a write into tx's pipe to the read from rx's
  modem.py memory [MB]      the peak memory of both ends for a file with 15% redundancy through 8% loss

The program is $OFDM_IM_PROGRAM, or else the release build. The modem `im-open` receives with the example
open_receiver, which must lie in the folder `examples` beside the program. The LDPC modems are received
with the link `packet`, which is told nothing of their mode.
"""

import filecmp
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "benches" / "peers"))
import link

PROGRAM = os.environ.get("OFDM_IM_PROGRAM", str(ROOT / "target" / "release" / "ofdm-im"))
UNCODED = "code.kind=none"
MODEMS = {
    "im-coded": [],
    "im-uncoded": [UNCODED],
    "im-one-pass": ["receiver.iterations=1"],
    "im-open": [],
    "ofdm-qpsk": ["scheme.kind=ofdm"],
    "ofdm-bpsk": ["scheme.kind=ofdm", "scheme.modulation=bpsk"],
    "ofdm-not-gray": ["scheme.kind=ofdm", "scheme.points=[[1,1],[1,-1],[-1,-1],[-1,1]]"],
}
# The sender's link, and for each size the SNR per sample that lies 1 dB above 10% loss on AWGN.
LDPC_MODEMS = {
    "im-ldpc": ("packet-ldpc", {100: 0.4, 1500: 0.0}),
    "ofdm-ldpc": ("packet-ldpc-ofdm", {100: -0.6, 1500: -0.8}),
}
# The SNR per sample at which the link `packet` has an Eb/N0 of 4.8 dB, for each size.
OPEN_WEAK_SNR = {100: 0.03, 1500: 1.23}


def cpu_seconds(*arguments: object, allowed: Sequence[int] = (0,), program: str = PROGRAM) -> float:
    """Runs the program, and gives its user and system time over all threads."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ended = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if ended.returncode not in allowed:
        raise SystemExit(ended.stderr)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


class Modem:
    """The interface that link.py asks of a modem."""

    def __init__(self, settings: Sequence[str], name: str = "packet") -> None:
        self.link = [name, *(f"--set={setting}" for setting in settings)]

    def transmit(self, payloads: NDArray[np.uint8]) -> tuple[float, NDArray[np.complex64]]:
        """Times a run into a null sink, as for GNU Radio, and then runs again to keep the samples."""
        with tempfile.TemporaryDirectory() as folder:
            payloads.tofile(f"{folder}/data")
            command = ["tx", *self.link, "--in", f"{folder}/data", "--packet-bytes", payloads.shape[1], "--gap", 0]
            seconds = cpu_seconds(*command, "--out", os.devnull)
            cpu_seconds(*command, "--out", f"{folder}/air.cf32")
            return seconds, np.fromfile(f"{folder}/air.cf32", np.complex64).reshape(len(payloads), -1)

    def run_receiver(self, samples: str, data: str) -> float:
        return cpu_seconds("rx", *self.link, "--in", samples, "--out", data, allowed=(0, 1))

    def receive(self, samples: NDArray[np.complex64], payloads: NDArray[np.uint8]) -> tuple[float, NDArray[np.bool_]]:
        with tempfile.TemporaryDirectory() as folder:
            samples.astype(np.complex64).tofile(f"{folder}/air.cf32")
            Path(f"{folder}/data").touch()
            seconds = self.run_receiver(f"{folder}/air.cf32", f"{folder}/data")
            got = {row.tobytes() for row in np.fromfile(f"{folder}/data", np.uint8).reshape(-1, payloads.shape[1])}
        # Holes are zeros.
        got.discard(bytes(payloads.shape[1]))
        if not got <= {row.tobytes() for row in payloads} and len(payloads) > 1:
            raise SystemExit("a wrong payload was delivered")
        return seconds, np.array([row.tobytes() in got for row in payloads])


class Followed(Modem):
    """A receiver that learns the mode from the header."""

    def run_receiver(self, samples: str, data: str) -> float:
        return Modem([]).run_receiver(samples, data)


class OpenChain(Modem):
    """The link `packet`, received by a flowgraph of the public blocks."""

    def run_receiver(self, samples: str, data: str) -> float:
        return cpu_seconds(samples, data, allowed=(0, 1), program=str(Path(PROGRAM).parent / "examples" / "open_receiver"))


def vehicular(packets: int) -> None:
    rng = np.random.default_rng(1)
    payloads = rng.integers(0, 256, (packets, 500), np.uint8)
    receivers = {name: [UNCODED, f"receiver.{key}={name}"] for key, name in [
        ("equalizer", "diagonal"), ("equalizer", "mmse"), ("detector", "signal-power")]}
    cases: list[tuple[list[str], list[float], dict[str, list[str]]]] = [
        ([], [2, 4, 5.5], {"coded": []}), ([UNCODED], [35], receivers)]
    for sent, snrs, variants in cases:
        bursts = Modem(sent, "vehicular").transmit(payloads)[1]
        faded = link.vehicular(bursts, rng)
        noise = link.gaussian(rng, len(faded))
        for name, settings in variants.items():
            for snr in snrs:
                arrived = Modem(settings, "vehicular").receive(link.noisy(faded, noise, snr), payloads)[1]
                link.emit(f"ofdm-im.vehicular.{name}", 1 - arrived.mean(), "packet loss", snr_db=snr, packets=packets,
                          bits_per_sample=round(4000 / bursts.shape[1], 3))


def latency() -> None:
    """A pipe takes samples at once, so all of this time comes on top of the time on the air."""
    for name, size in ("full", 500), ("part_filled", 20):
        options: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
        with (subprocess.Popen([PROGRAM, "tx", "--in", "-", "--out", "-"], stdin=subprocess.PIPE, **options) as sender,
              subprocess.Popen([PROGRAM, "rx", "--in", "-", "--out", "-"], stdin=sender.stdout, **options) as receiver):
            assert sender.stdin and receiver.stdout
            seconds = []
            for _ in range(501):
                time.sleep(0.01)
                start, left = time.perf_counter(), size
                sender.stdin.write(bytes(size))
                while left:
                    left -= len(receiver.stdout.read(left)) or sys.exit("rx has ended")
                seconds.append(time.perf_counter() - start)
            sender.stdin.close()
        median, high = np.percentile(seconds[1:], [50, 99]) * 1e3
        link.emit(f"ofdm-im.latency.{name}", median, "ms", percentile_99=round(high, 2), bytes=size)


def memory(megabytes: int) -> None:
    """A dense mode keeps this quick. The samples pass through here, where 8% of them are lost in runs of 50 packets."""
    dense = [f"--set={setting}" for setting in ("scheme.kind=ofdm", "scheme.modulation=256qam", UNCODED)]
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        sent, received = Path(folder, "sent"), Path(folder, "received")
        with sent.open("wb") as file:
            file.writelines(rng.bytes(1_000_000) for _ in range(megabytes))

        def start(name: str, *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
            command = ["/usr/bin/time", "--format=%M", f"--output={folder}/{name}", PROGRAM, name, *arguments]
            return subprocess.Popen([*map(str, command), "--format=ci16"], stderr=subprocess.DEVNULL, **options)

        with (start("tx", *dense, "--in", sent, "--out=-", "--gap=0", "--redundancy=15", stdout=subprocess.PIPE) as sender,
              start("rx", "--in=-", "--out", received, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as receiver):
            assert sender.stdout and receiver.stdin
            while run := sender.stdout.read(50 * 1280 * 4):
                receiver.stdin.write(run if rng.random() > 0.08 else bytes(len(run)))
        if receiver.returncode or not filecmp.cmp(sent, received, shallow=False):
            raise SystemExit("the file did not arrive")
        for name in "tx", "rx":
            kibibytes = int(Path(folder, name).read_text())
            link.emit(f"ofdm-im.memory.{name}", kibibytes * 1024e-6, "MB", file_megabytes=megabytes)


def modem_named(name: str) -> Modem:
    if name in LDPC_MODEMS:
        return Followed([], LDPC_MODEMS[name][0])
    return (OpenChain if name == "im-open" else Modem)(MODEMS[name])


def weak_snrs(name: str) -> dict[int, float]:
    if name in LDPC_MODEMS:
        return LDPC_MODEMS[name][1]
    return OPEN_WEAK_SNR if name == "im-open" else {}


def main() -> None:
    if sys.argv[1:2] == ["vehicular"]:
        return vehicular(int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
    if sys.argv[1:2] == ["memory"]:
        return memory(int(sys.argv[2]) if len(sys.argv) > 2 else 200)
    if sys.argv[1:] == ["latency"]:
        return latency()
    arguments = link.arguments(__doc__, [*MODEMS, *LDPC_MODEMS], packets=2000)
    usual = ["im-coded", "im-uncoded", "im-open", *LDPC_MODEMS] if arguments.test == "speed" else ["im-coded"]
    for name in arguments.modem or usual:
        if arguments.test == "speed":
            for size in 100, 1500:
                weak_snr = weak_snrs(name).get(size)
                link.speed(f"ofdm-im.{name}", modem_named(name), size, 8e6, weak_snr)
        else:
            for channel in arguments.channel:
                link.sensitivity(f"ofdm-im.{name}", modem_named(name), channel, arguments)


if __name__ == "__main__":
    main()
