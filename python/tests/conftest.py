import os
from pathlib import Path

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
