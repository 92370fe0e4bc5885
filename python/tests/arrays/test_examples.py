"""The examples, run outside the checkout."""

import csv
import os
import subprocess
import sys


def output(*command, folder):
    # On a busy machine, OpenBLAS's threads wait for each other far longer than they work.
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    ended = subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.PIPE, text=True, timeout=100)
    return ended.stdout


def test_ten_lines_decode(root, tmp_path):
    example = root / "examples" / "ten_lines.py"
    assert len(example.read_text().splitlines()) <= 10
    assert example.read_text() in (root / "docs" / "python.md").read_text()
    assert 0 < float(output(sys.executable, example, folder=tmp_path).split()[1]) < 0.01


def test_the_open_receiver_reads_its_packets(root, tmp_path):
    example = root / "examples" / "open_receiver.py"
    assert example.read_text().partition("\n\nfor ")[2] in (root / "docs" / "python.md").read_text()
    lines = output(sys.executable, example, folder=tmp_path).splitlines()
    assert [line.split(": ")[1] for line in lines] == [repr(b"index"), repr(b"modulation" * 5)]


def test_the_file_is_repaired(root, tmp_path):
    said = output(sys.executable, root / "examples" / "repair_file.py", folder=tmp_path)
    assert int(said.split()[0]) >= 11 and said.endswith("whole\n")


def test_the_own_frame_has_no_errors(root, tmp_path):
    assert output(sys.executable, root / "examples" / "own_frame.py", folder=tmp_path).endswith(
        "offset 0.80, 0 of 1440 bits wrong\n"
    )


def test_the_numpy_detector_agrees_with_ours_and_the_program_draws_it(root, program, tmp_path):
    output(sys.executable, root / "examples" / "numpy_detector.py", "rates.csv", folder=tmp_path)
    rows = list(csv.DictReader((tmp_path / "rates.csv").read_text().splitlines()))
    numpy, ml, greedy = (
        [int(row["bit_errors"]) for row in rows if row["curve"] == name] for name in ["numpy", "ml", "greedy"]
    )
    assert len(ml) == 6
    # Rounding may settle a near tie either way.
    assert all(abs(a - b) <= 6 and b < c for a, b, c in zip(numpy, ml, greedy))
    output(program, "plot", "rates.csv", "--plot", "rates.svg", folder=tmp_path)
    assert "numpy" in (tmp_path / "rates.svg").read_text()


def test_the_neural_detector_comes_near_ml(root, tmp_path):
    lines = output(sys.executable, root / "examples" / "neural_detector.py", "neural.pdf", folder=tmp_path).splitlines()
    ml, network, _ = (float(line.split()[1]) for line in lines if line.split()[:1] == ["20"])
    assert ml < network < 3 * ml and (tmp_path / "neural.pdf").read_bytes().startswith(b"%PDF")
