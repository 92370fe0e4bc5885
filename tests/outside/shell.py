"""A folder with the program, which is $OFDM_IM_PROGRAM, and a file to send."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
DATA = np.random.default_rng(1).bytes(3000)


class InShell(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.folder / "data").write_bytes(DATA)
        (self.folder / "ofdm-im").symlink_to(os.environ["OFDM_IM_PROGRAM"])

    def shell(self, line, status=0, says=""):
        path = f"{self.folder}:{os.environ['PATH']}"
        ended = subprocess.run(["bash", "-o", "pipefail", "-c", line], cwd=self.folder, capture_output=True,
                               timeout=300, env={**os.environ, "PATH": path}, check=False)
        self.assertEqual(ended.returncode, status, ended.stderr)
        self.assertIn(says, ended.stderr.decode(errors="replace"))
        return ended.stdout
