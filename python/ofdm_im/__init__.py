"""OFDM with index modulation on NumPy arrays. The blocks for GNU Radio are in `ofdm_im.gnuradio`."""

from ._files import Assembled, assemble
from ._frames import Estimate, Frame, FrameInfo
from ._link import Link
from ._native import VERSION as __version__
from ._results import ErrorRate, Packet
from ._sweep import sweep
from ._sweep_results import Results

__all__ = [
    "Assembled",
    "ErrorRate",
    "Estimate",
    "Frame",
    "FrameInfo",
    "Link",
    "Packet",
    "Results",
    "__version__",
    "assemble",
    "sweep",
]
