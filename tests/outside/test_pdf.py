"""A figure's PDF, as Poppler reads it."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

TABLE = "curve,snr_db,ber\nBaşar (4;2),0,0.1\nBaşar (4;2),10,1e-3\nσ² = 0.1,0,0.2\nσ² = 0.1,10,1e-2\n"


class Pdf(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.folder / "in.csv").write_text(TABLE)
        self.output(os.environ["OFDM_IM_PROGRAM"], "plot", "in.csv", "--plot", "a.pdf", "--size", "3.5x2.5in")

    def output(self, *command: str) -> bytes:
        ended = subprocess.run(command, cwd=self.folder, capture_output=True, check=True, timeout=60)
        self.assertNotIn(b"Error", ended.stderr)
        return ended.stdout

    def test_its_font_is_embedded_and_its_text_can_be_copied(self) -> None:
        [font] = self.output("pdffonts", "a.pdf").decode().splitlines()[2:]
        self.assertRegex(font, r"^[A-Z]{6}\+DejaVuSans +CID TrueType +Identity-H +yes +yes +yes")
        text = self.output("pdftotext", "a.pdf", "-").decode()
        for words in "Başar (4;2)", "σ² = 0.1", "Bit error rate", "10⁻³":
            self.assertIn(words, text)

    def test_hebrew_runs_from_right_to_left(self) -> None:
        self.output(os.environ["OFDM_IM_PROGRAM"], "plot", "in.csv", "--plot", "b.pdf", "--title", "אבג")
        self.assertIn("אבג", self.output("pdftotext", "b.pdf", "-").decode())

    def test_it_is_drawn_as_the_png_is(self) -> None:
        import numpy as np
        from matplotlib.image import imread

        self.output(os.environ["OFDM_IM_PROGRAM"], "plot", "in.csv", "--plot", "own.png", "--size", "3.5x2.5in")
        self.output("pdftoppm", "-r", "300", "-png", "-singlefile", "a.pdf", "poppler")
        # The two smooth their edges differently, so squares of 10 dots are compared.
        own, poppler = (
            imread(self.folder / name).reshape(75, 10, 105, 10, 3).mean(axis=(1, 3, 4))
            for name in ["own.png", "poppler.png"]
        )
        self.assertGreater(np.corrcoef(own.ravel(), poppler.ravel())[0, 1], 0.95)
