"""Follows each tutorial as a reader would, in a temporary folder that looks like the checkout."""

import os
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

from output import agrees
from steps import File, read_steps

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TUTORIALS = ROOT / "docs/tutorials"
READ_BY_CARGO = [
    ".cargo", "Cargo.toml", "Cargo.lock", "README.md", "benches", "docs", "flowgraphs", "python", "src", "tests",
]
DRIVERS = [ROOT / "target/soapy/hackrf", ROOT / "target/soapy/rtlsdr"]
TIMEOUT_SECONDS = 180


def mirror_checkout(folder):
    """Cargo takes the links for the sources that it has built, and a new example stays out of the real checkout."""
    for name in READ_BY_CARGO:
        (folder / name).symlink_to(ROOT / name)
    (folder / "examples").mkdir()
    for example in (ROOT / "examples").iterdir():
        (folder / "examples" / example.name).symlink_to(example)


def environment(folder):
    for driver in DRIVERS:
        assert len(list(driver.glob("vendor/*"))) == 1, "a stand-in is missing; run tests/tutorials/run"
    return {
        **os.environ,
        "PATH": f"{HERE / 'bin'}:{os.environ['PATH']}",
        "CARGO_TARGET_DIR": str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target")),
        "CARGO_TERM_QUIET": "true",
        # SoapySDR loads these two drivers and no other, each over its stand-in, and so looks for no real radio.
        "SOAPY_SDR_ROOT": str(DRIVERS[0]),
        "SOAPY_SDR_PLUGIN_PATH": ":".join(map(str, DRIVERS)),
        "LD_LIBRARY_PATH": ":".join(str(driver / "vendor") for driver in DRIVERS),
        "AIR": str(folder / "stand-in-air"),
        "CRYSTAL_PPM": "30",
    }


def run(commands, folder):
    """Gives the status, and stdout and stderr together as a terminal would show them."""
    with subprocess.Popen(["bash", "-euo", "pipefail", "-c", commands], cwd=folder, env=environment(folder), text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          start_new_session=True) as shell:
        try:
            output, _ = shell.communicate(timeout=TIMEOUT_SECONDS)
        except BaseException:
            os.killpg(shell.pid, signal.SIGKILL)
            raise
    return shell.returncode, output


class Tutorials(unittest.TestCase):
    def follow(self, page):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        mirror_checkout(folder)
        for step in read_steps((TUTORIALS / page).read_text()):
            if isinstance(step, File):
                # A reader may have saved this file in the checkout, and it must not be written through the link.
                (folder / step.name).unlink(missing_ok=True)
                (folder / step.name).write_text(step.text)
                continue
            status, output = run(step.text, folder)
            story = f"\n{page}:{step.line}\n{step.text}printed:\n{output}"
            self.assertEqual(status, step.status, story)
            if step.output is not None:
                self.assertTrue(agrees(step.output, output), f"{story}but the page shows:\n{step.output}")
        return folder

    def test_first_curve(self):
        pdf = (self.follow("first-curve.md") / "column.pdf").read_bytes()
        self.assertIn(b"/MediaBox[0 0 252 ", pdf, "3.5 inches are 252 points")

    def test_two_way_link(self):
        self.assertEqual((self.follow("two-way-link.md") / "copy.txt").stat().st_size, 588_895)

    def test_own_detector(self):
        self.assertTrue((self.follow("own-detector.md") / "detectors.png").read_bytes().startswith(b"\x89PNG"))

    def test_two_radios(self):
        folder = self.follow("two-radios.md")
        self.assertEqual((folder / "received.txt").read_bytes(), (folder / "short.txt").read_bytes())
        self.assertIn("rtlsdr ppm 30\n", (folder / "stand-in-air.log").read_text())

    def test_every_tutorial_has_a_test(self):
        for page in TUTORIALS.glob("*.md"):
            self.assertTrue(hasattr(self, "test_" + page.stem.replace("-", "_")), page)
