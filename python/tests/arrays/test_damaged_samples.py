"""Recordings that hold what is no number."""

import numpy as np
import pytest

from ofdm_im import Link


def test_samples_that_are_not_finite_are_counted_and_named():
    link = Link.load("packet")
    samples = link.transmit([b"hello"])
    samples[[10, 500, 600]] = np.nan, np.inf, np.nan
    with pytest.warns(UserWarning, match="3 samples are NaN"):
        assert link.receive(samples)[0].payload == b"hello"
    with pytest.warns(UserWarning, match="3 samples are NaN"):
        assert len(link.synchronize(samples)) == 1
