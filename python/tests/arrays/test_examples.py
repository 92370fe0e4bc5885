"""The examples, run outside the checkout."""

import csv
import subprocess
import sys


def output(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True, timeout=100).stdout


def test_ten_lines_decode(root, tmp_path):
    example = root / "examples" / "ten_lines.py"
    assert len(example.read_text().splitlines()) <= 10
    assert example.read_text() in (root / "docs" / "python.md").read_text()
    assert 0 < float(output(sys.executable, example, folder=tmp_path).split()[1]) < 0.01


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
