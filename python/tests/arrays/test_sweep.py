"""`ofdm_im.sweep`, against the program and the built-in detectors."""

import _thread
import copy
import csv
import itertools
import multiprocessing
import pickle
import signal
import subprocess
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from ofdm_im import Link, Results, sweep

QUICK = {"sweep.db": [4, 10], "sweep.min_errors": 0, "sweep.max_bits": 300_000}
ENDLESS = {"sweep.db": 10, "sweep.min_errors": 0, "sweep.max_bits": 1e14}


class BruteForce:
    """Max-log detection over all subblocks of a link."""

    def __init__(self, link):
        bits, subcarriers = link.subblock
        self.words = np.array(list(itertools.product([0, 1], repeat=bits)), np.uint8)
        self.codebook = link.map(self.words.ravel()).reshape(-1, subcarriers)

    def misses(self, received, gains):
        return np.sum(np.abs(received[:, None] - gains[:, None] * self.codebook) ** 2, axis=2)

    def hard(self, received, gains, noise_power):
        return self.words[np.argmin(self.misses(received, gains), axis=1)]

    def soft(self, received, gains, noise_power, priors=None):
        priors = np.zeros((1, self.words.shape[1])) if priors is None else priors
        scores = priors @ self.words.T - self.misses(received, gains) / noise_power
        sides = [scores[:, bit == 1].max(axis=1) - scores[:, bit == 0].max(axis=1) for bit in self.words.T]
        return np.stack(sides, axis=1) - priors


SEARCH = BruteForce(Link())


def zeros(received, gains, noise_power):
    return np.zeros((len(received), 4), np.uint8)


def errors(results, curve):
    return results.table(curve)["bit_errors"]


def test_the_results_are_those_of_the_program(program, tmp_path):
    sweep("dual-mode", {"sweep.db": "0:10:20"}, seed=5).save_csv(tmp_path / "ours.csv")
    command = [program, "ber", "dual-mode", "--set", 'sweep.db="0:10:20"', "--seed", "5", "--csv", "-"]
    assert (tmp_path / "ours.csv").read_bytes() == subprocess.run(command, check=True, capture_output=True).stdout


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"antennas.tx": 2, "antennas.rx": 2},
        {"channel.speed_kmh": 300},
        {"ofdm.training": 1, "receiver.estimator": "ls"},
    ],
)
def test_hard_and_soft_functions_decide_as_ml_does_in_large_batches(settings):
    sizes = []

    def hard(received, gains, noise_power):
        assert received.shape == gains.shape == (len(received), 4) and received.dtype == np.complex64
        sizes.append(len(received))
        return SEARCH.hard(received, gains, noise_power).astype(bool)

    results = sweep(Link({**settings, **QUICK}), detectors={"hard": hard, "soft": SEARCH.soft, "ML": "ml"}, threads=2)
    assert results.curves == ["hard", "soft", "ML"]
    # Rounding may settle a near tie either way.
    for curve in "hard", "soft":
        assert errors(results, "ML").min() > 500 and np.abs(errors(results, curve) - errors(results, "ML")).max() < 9
    assert np.average(sizes, weights=sizes) > (500 if "receiver.estimator" in settings else 2000)


@pytest.mark.parametrize(("code", "snr_db"), [("convolutional", 5), ("ldpc", 3.8)])
def test_functions_feed_a_decoder_and_take_its_priors(code, snr_db):
    settings = {**QUICK, "code.kind": code, "sweep.db": snr_db, "sweep.max_bits": 100_000}
    once = sweep(settings, detectors={"soft": SEARCH.soft, "hard": SEARCH.hard, "ML": "ml"})
    decided = sweep({**settings, "receiver.pattern": "decided"}, detectors={"ML": "ml"})
    turns = sweep({**settings, "receiver.iterations": 4}, detectors={"soft": SEARCH.soft, "ML": "ml"})
    assert errors(once, "soft") == pytest.approx(errors(once, "ML"), rel=0.05)
    assert errors(once, "hard") == pytest.approx(errors(decided, "ML"), rel=0.05)
    assert errors(turns, "soft") == pytest.approx(errors(turns, "ML"), rel=0.2, abs=30)
    assert errors(turns, "soft") < errors(once, "soft") < errors(once, "hard")


def test_a_soft_function_has_the_bitwise_rate_of_its_twin():
    table = sweep({**QUICK, "sweep.measure": "mi"}, detectors={"soft": SEARCH.soft, "ML": "ml"}).table()
    assert table["gmi"][:2] == pytest.approx(table["gmi"][2:], abs=1e-4) and np.all(table["gmi"] < table["mi"])


def test_curves_that_name_their_functions_stay_and_others_get_each_detector(tmp_path):
    file = tmp_path / "link.toml"
    file.write_text('curve = [{ label = "a" }, { label = "b", receiver.detector = "mine" }]')
    assert sweep(file, QUICK, detectors={"mine": zeros}).curves == ["a", "b"]
    assert sweep(file, QUICK, detectors={"=x": zeros, "y": "llr"}).curves == ["=x", "y"]
    file.write_text('curve = [{ label = "a" }, { label = "b", channel.taps = 2 }]')
    assert sweep(file, QUICK, detectors={"x": zeros, "y": "llr"}).curves == ["a, x", "a, y", "b, x", "b, y"]


@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt, type("Own", (Exception,), {})])
def test_an_exception_comes_back_as_it_is(kind, capfd):
    error = kind("mine")

    def failing(received, gains, noise_power):
        raise error

    packets = Link.load("packet")
    calls = [
        lambda: sweep(ENDLESS, detectors={"failing": failing, "ML": "ml"}, progress=False),
        lambda: sweep("packet", ENDLESS, detectors={"failing": failing}, progress=False),
        lambda: packets.receive(packets.transmit([b"payload"]), detector=failing),
        lambda: Link().detect(np.ones(4, complex), np.ones(4, complex), detector=failing),
    ]
    for call in calls:
        with pytest.raises(kind) as raised:
            call()
        assert raised.value is error and raised.traceback[-1].name == "failing"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (lambda rows: None, TypeError, "but is None"),
        (lambda rows: np.zeros((rows, 4), complex), TypeError, "complex128"),
        (lambda rows: np.zeros((4, rows), int), ValueError, r"must have the shape \(\d+, 4\)"),
        (lambda rows: np.full((rows, 4), 2), ValueError, '"mine".*2'),
        (lambda rows: np.full((rows, 4), -1), ValueError, "cannot hold the value -1"),
        (lambda rows: np.full((rows, 4), np.nan), ValueError, "holds NaN"),
    ],
)
def test_a_wrong_answer_is_named(answer, kind, words):
    with pytest.raises(kind, match=words):
        sweep(QUICK, detectors={"mine": lambda received, *_: answer(len(received))})


def test_wrong_arguments_are_named():
    for arguments, kind, words in [
        ({"detectors": [zeros]}, TypeError, "a dict"),
        ({"detectors": {"mine": 3}}, TypeError, "must be a function"),
        ({"detectors": {"M-L": zeros}}, ValueError, "that of another detector"),
        ({"detectors": {"mine": "gready"}}, ValueError, 'did you mean "greedy"'),
        ({"shard": (0, 2)}, ValueError, "from 1 to N"),
        ({"threads": -1}, ValueError, "1 or more"),
        ({"resume": True}, ValueError, "needs a csv"),
        ({"csv": "/no/such/folder.csv"}, OSError, "folder.csv"),
    ]:
        with pytest.raises(kind, match=words):
            sweep(QUICK, **arguments)
    with pytest.raises(ValueError, match="before `equalized`"):
        sweep(Link().equalized())
    with pytest.warns(UserWarning, match="own noise has no effect"):
        sweep(Link(QUICK).with_snr(3))
    with pytest.warns(UserWarning, match="between 0 and 1"):
        sweep(QUICK, detectors={"mine": lambda *seen: SEARCH.hard(*seen).astype(float)})


def test_ctrl_c_ends_a_sweep_and_keeps_its_work(tmp_path):
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    path, interrupt = tmp_path / "r.csv", threading.Thread(target=_thread.interrupt_main)

    def progress(share):
        if share > 0 and interrupt.ident is None:
            interrupt.start()

    with pytest.raises(KeyboardInterrupt):
        sweep(ENDLESS, detectors={"mine": zeros}, csv=path, progress=progress)
    table = Results.load(path).table()
    assert table["bits"][0] > 0 and not table["finished"][0]
    with pytest.raises(ValueError, match="csv = .* would be lost.*fresh=True"):
        sweep(ENDLESS, detectors={"mine": zeros}, csv=path, seed=2)


def test_a_run_that_failed_resumes_to_the_result_of_a_whole_one(tmp_path, capsys):
    settings, path, seen = {**QUICK, "sweep.max_bits": 2**20}, tmp_path / "r.csv", [0]

    def tiring(received, gains, noise_power):
        seen[0] += len(received)
        if 300_000 < seen[0] < 10**9:
            raise OSError("tired")
        return SEARCH.hard(received, gains, noise_power)

    with pytest.raises(OSError, match="tired"):
        sweep(settings, detectors={"mine": tiring}, csv=path, threads=1)
    seen[0] = 10**9
    resumed = sweep(settings, detectors={"mine": tiring}, csv=path, threads=1)
    # It sees the missing half, and the first batch of each point again.
    assert seen[0] - 10**9 == 2**18 + 2**17 and "Resuming at 50% done" in capsys.readouterr().err
    assert str(resumed) == str(sweep(settings, detectors={"mine": SEARCH.hard})) == str(Results.load(path))


def one_shard(link, number):
    return sweep(link, detectors={"mine": SEARCH.hard}, shard=(number, 2), threads=1)


def test_shards_in_other_processes_merge_into_the_whole_run():
    link = Link({**QUICK, "sweep.max_bits": 2**19})
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        shards = list(pool.map(one_shard, [link] * 2, [1, 2]))
    assert str(Results.merge(shards)) == str(sweep(link, detectors={"mine": SEARCH.hard}))
    with pytest.raises(ValueError, match="missing shards: 2/2"):
        Results.merge(shards[:1])


def test_the_table_holds_the_csv_and_the_axes_hold_the_table(tmp_path):
    from matplotlib.figure import Figure

    results = sweep({"sweep.db": [0, 10, 20, 99], "sweep.max_bits": 1e6}, detectors={"ML": "ml", "Greedy": "greedy"})
    results.save_csv(tmp_path / "r.csv")
    rows, table = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines())), results.table()
    assert table["bits"].tolist() == [int(row["bits"]) for row in rows] and np.isnan(table["per"]).all()
    with pytest.warns(UserWarning, match="interpolated across 10 dB"):
        assert 10 < results.snr_at("ML", 1e-2) < results.snr_at("Greedy", 1e-2) < 20

    ax = results.plot(Figure().subplots())
    ax.figure.savefig(tmp_path / "r.png")
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[x, y] for x, y in zip(table["x"], table["ber"][:3])]
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "Eb/N0 per information bit (dB)") and ax.get_ylim()[0] > 1e-5
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ML", "Greedy", "union bound"]
    results.save_plot(tmp_path / "r.pdf")
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


def test_a_function_receives_packets():
    link = Link.load("packet", {"channel.snr_db": 14})
    search, payloads, calls = BruteForce(link), [b"index" * 20, b"modulation" * 20], []
    samples = link.fade(link.transmit(payloads), seed=1)[0]
    for function in search.hard, search.soft:
        packets = link.receive(samples, detector=lambda *seen, function=function: calls.append(1) or function(*seen))
        assert [packet.payload for packet in packets] == payloads and len(calls) >= 2
    wrong = link.receive(samples, detector=lambda *seen: -search.soft(*seen))
    assert [packet.payload for packet in wrong] == [None, None]
    assert [packet.payload for packet in link.receive(samples, detector="llr")] == payloads


@pytest.mark.parametrize("settings", [{"channel.kind": "rayleigh"}, {"channel.kind": "rayleigh", "antennas.rx": 2}])
def test_fade_gives_true_and_estimated_gains_together(settings):
    link = Link({**settings, "channel.estimation_error": 0.1})
    sent = link.map(np.random.default_rng(1).integers(0, 2, 200 * link.frame_bits))
    received, estimated, true = link.fade(sent, seed=3, true_gains=True)
    assert all(np.array_equal(*pair) for pair in zip((received, estimated), link.fade(sent, seed=3)))
    first = true if true.ndim == 1 else true[:, 0].ravel()
    assert np.allclose(np.atleast_2d(received)[0], first * sent, atol=1e-5)
    assert np.mean(np.abs(estimated - true) ** 2) == pytest.approx(0.1, rel=4 / true.size**0.5)


def test_a_link_pickles_without_its_file(tmp_path):
    file = tmp_path / "link.toml"
    file.write_text('scheme.modulation = "qpsk"\ncurve = [{ label = "a" }, { label = "b", scheme.n = 8 }]')
    link = Link.load(file, {"sweep.db": 0}).with_snr(7, "esn0")
    framed = link.with_frame([np.ones(128, complex)], payload_symbols=3)
    file.unlink()
    for original in link, framed:
        for twin in pickle.loads(pickle.dumps(original)), copy.deepcopy(original):
            assert (str(twin), twin.noise_power) == (str(original), original.noise_power)
            assert np.array_equal(twin.transmit([b"a"]), original.transmit([b"a"]))
    with pytest.warns(UserWarning):
        assert sweep(pickle.loads(pickle.dumps(link))).curves == ["a", "b"]


def test_the_work_of_a_function_that_was_mended_is_not_mixed_in(tmp_path):
    path, settings = tmp_path / "r.csv", {"sweep.db": 20, "sweep.min_errors": 0, "sweep.max_bits": 1 << 18}
    sweep(settings, detectors={"mine": zeros}, csv=path)
    path.write_text(path.read_text().replace(",true,", ",false,"))
    before, longer = path.read_text(), {**settings, "sweep.max_bits": 1 << 19}
    for resume in False, True:
        with pytest.raises(ValueError, match="other code has measured it.*fresh=True"):
            sweep(longer, detectors={"mine": SEARCH.hard}, csv=path, resume=resume)
    assert path.read_text() == before
    assert sweep(longer, detectors={"mine": zeros}, csv=path).table()["bits"] == [1 << 19]


def test_a_plot_of_mi_charges_the_energy_to_the_bits_that_it_carries():
    from matplotlib.figure import Figure

    settings = {"scheme.kind": "ofdm", "ofdm.cp": 0, "channel.kind": "awgn", "sweep.measure": "mi"}
    axes = sweep({**settings, "sweep.db": [-8, -2.82]}).plot(Figure().add_subplot())
    # BPSK carries half a bit at an Es/N0 of -2.82 dB, and no rate is carried below an Eb/N0 of -1.59 dB.
    assert axes.lines[0].get_xdata()[1] == pytest.approx(0.19, abs=0.05)
    assert all(x > -1.59 for line in axes.lines for x in line.get_xdata())


def test_the_snr_at_a_target_is_measured_and_any_other_names_its_gap():
    settings = {"scheme.kind": "ofdm", "ofdm.cp": 0, "channel.kind": "awgn", "sweep.db": "0:5:10", "label": "A"}
    results = sweep(settings, target=1e-3)
    # Q(sqrt(2 Eb/N0)) is 1e-3 at 6.79 dB.
    by_keys = sweep({**settings, "sweep.target": 1e-3, "sweep.over.sweep.db": [0, 5, 10]})
    for same in results, pickle.loads(pickle.dumps(results)), by_keys:
        assert same.snr_at("A", 1e-3) == pytest.approx(6.79, abs=0.1)
    with pytest.warns(UserWarning, match="only good to"):
        sweep({**settings, "sweep.db": "0:2:8", "sweep.max_bits": 1e4}, target=1e-3).snr_at("A", 1e-3)
    with pytest.warns(UserWarning, match="interpolated across 5 dB"):
        results.snr_at("A", 1e-4)


def test_ctrl_c_ends_the_choice_of_snrs():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    noise_powers = set()

    def interrupting(received, gains, noise_power):
        if not noise_powers:
            _thread.interrupt_main()
        noise_powers.add(noise_power)
        return SEARCH.hard(received, gains, noise_power)

    with pytest.raises(KeyboardInterrupt):
        sweep({"channel.kind": "awgn"}, detectors={"mine": interrupting}, progress=False)
    assert len(noise_powers) == 1
