"""Blocks for GNU Radio 3.10. Each is built from an `ofdm_im.Link`."""

from ._channel import ChannelEmulator
from ._converters import Decoder, Demapper, Demodulator, Encoder, Mapper, Modulator
from ._counter import ErrorCounter
from ._detectors import Detector, FrameDetector
from ._packets import PacketReceiver, PacketTransmitter

__all__ = [
    "ChannelEmulator",
    "Decoder",
    "Demapper",
    "Demodulator",
    "Detector",
    "Encoder",
    "ErrorCounter",
    "FrameDetector",
    "Mapper",
    "Modulator",
    "PacketReceiver",
    "PacketTransmitter",
]
