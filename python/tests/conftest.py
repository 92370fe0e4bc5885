import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def program():
    """The built `ofdm-im`. A test that needs it fails without it."""
    if "OFDM_IM_PROGRAM" not in os.environ:
        pytest.fail("set OFDM_IM_PROGRAM to the path of the program ofdm-im")
    return str(Path(os.environ["OFDM_IM_PROGRAM"]).resolve())


@pytest.fixture(scope="session")
def format_1(root):
    """The samples of two packets of format 1, with 39 and 23 bytes."""
    return (np.fromfile(root / "tests/recordings/format-1.ci8", np.int8) / np.float32(128)).view(np.complex64)
