"""The two blocks that deliver packets: the whole receiver, and the end of the open one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import _native
from .._frames import FrameInfo
from .._link import Link
from .._results import Packet, packet_of
from ._engine import Block, Engine, Items, Tag, native, symbol
from ._equalizer import TRACES
from ._frames import LONGEST_FRAME, FrameEngine
from ._info import INFO_TAG, dictionary, read_info
from ._listener import Listener
from ._packets import PDUS, packet_link
from ._swapping import Swappable, Swapping


class _Delivery:
    """Sends intact payloads through an engine, as PDUs, and with `stream` also on its first output."""

    def __init__(self, engine: Engine, stream: bool, length_tag: str) -> None:
        self.engine, self._stream, self._length_tag = engine, stream, length_tag
        self._other_outputs = [np.empty(0, item) for item in engine.output_types[1:]]
        self.intact = self.failed = 0
        engine.message_port_register_out(PDUS)

    def deliver(self, found: Sequence[Any]) -> None:
        engine = self.engine
        has_listener = bool(found) and not pmt.is_null(engine.message_subscribers(PDUS))
        for fields in found:
            packet = packet_of(fields)
            if packet.payload is None:
                self.failed += 1
                engine.warn_once(f"packets are lost: {packet.fault}")
            elif packet.is_test:
                self.intact += 1
                engine.warn_once("test packets are counted, but are no data")
            elif packet.payload or not (packet.is_last or packet.is_repair):
                self.intact += 1
                facts, payload = _facts(packet), np.frombuffer(packet.payload, np.uint8)
                if has_listener:
                    data = pmt.init_u8vector(len(payload), list(packet.payload))
                    engine.message_port_pub(PDUS, pmt.cons(dictionary(facts), data))
                if self._stream and len(payload):
                    for key, value in [(self._length_tag, pmt.from_long(len(payload))), *facts]:
                        engine.mark(Tag(engine.written, key, value))
                    engine.emit([payload, *self._other_outputs])


def _facts(packet: Packet) -> list[tuple[str, Any]]:
    place = {"transmission": packet.transmission, "offset": packet.offset}
    return [
        ("packet_num", pmt.from_long(packet.sequence)),
        ("start", pmt.from_uint64(packet.start)),
        ("snr_db", pmt.from_double(packet.snr_db)),
        ("carrier_offset", pmt.from_double(packet.carrier_offset)),
        ("mode", symbol(packet.mode)),
        *((key, pmt.from_uint64(value)) for key, value in place.items() if value is not None),
    ]


class _Delivering(Block):
    def _add_pdu_port(self, delivery: _Delivery) -> None:
        self._delivery = delivery
        self.message_port_register_hier_out("pdus")
        self.msg_connect(delivery.engine, "pdus", self, "pdus")

    def packets_ok(self) -> int:
        """The packets that have been delivered."""
        return self._delivery.intact

    def packets_failed(self) -> int:
        """The packets whose header was read, but not their payload."""
        return self._delivery.failed


class _Receiving(Listener, Swapping):
    stage: _native.Receiver

    def __init__(self, link: _native.Link, stream: bool, traces: bool, length_tag: str) -> None:
        self.stage, self._gives_traces = _native.Receiver(link, traces), traces
        outputs = [np.uint8, *TRACES] if traces else [np.uint8]
        super().__init__("OFDM-IM Packet Receiver", link.antennas[1], outputs, 1 << 14 if stream or traces else 1)
        self.delivery = _Delivery(self, stream, length_tag)

    def listen(self, antennas: list[Items]) -> None:
        self._send(self.stage.receive(antennas))
        if self.stage.non_finite_samples():
            self.warn_once("some samples are NaN, infinite or absurdly large, and are taken for 0")

    def finish(self) -> None:
        self._send(self.stage.flush())

    def _send(self, found: Sequence[Any]) -> None:
        self.delivery.deliver(found)
        if found and self._gives_traces:
            self.emit([np.empty(0, np.uint8), *self.stage.take_traces()])


class PacketReceiver(_Delivering, Swappable):
    """Samples to the payloads that pass their CRC, with an input for each receive antenna.

    They leave as PDUs at the port `pdus`, and with `stream` also as bytes with length tags. With `traces`, the outputs
    1 to 3 are those of a Monitor, and any output may stay open.
    """

    def __init__(
        self,
        link: Link,
        *,
        stream: bool = True,
        length_tag: str = "packet_len",
        detector: str | None = None,
        traces: bool = False,
    ) -> None:
        engine = _Receiving(packet_link(link), bool(stream), bool(traces), length_tag)
        super().__init__(engine, shows_output=stream or traces, optional_outputs=traces)
        self._add_pdu_port(engine.delivery)
        self._add_detector_port(link, engine)
        if detector:
            self.set_detector(detector)


class _Deframing(FrameEngine):
    """It reads a frame's length from `frame_info`, since a detector of the user's leaves the length tag unscaled."""

    def __init__(self, link: _native.Link, soft: bool, stream: bool, length_tag: str) -> None:
        self._stage, self._is_soft, self._info = _native.Deframer(link), soft, FrameInfo()
        super().__init__("OFDM-IM Deframer", [np.float32 if soft else np.uint8], [np.uint8], INFO_TAG, LONGEST_FRAME)
        self.delivery = _Delivery(self, stream, length_tag)

    def read_length(self) -> int:
        # A frame that gave no bits has left its tag on the next one.
        tags = [tag for tag in self.tags_here() if tag.key == INFO_TAG]
        if not tags:
            raise ValueError(
                f"item {self.position} starts a frame, but has no tag {INFO_TAG!r}; "
                "the detector must pass tags on, and give all bits of every subblock"
            )
        self._info = read_info(tags[-1])
        return max(self._stage.channel_bits(self._info.payload_symbols), 1)

    def convert(self, frames: list[Items], tags: list[Tag]) -> None:
        read = self._stage.read_soft if self._is_soft else self._stage.read_hard
        self.delivery.deliver([read(self._info, frames[0])])


class Deframer(_Delivering):
    """Decodes each frame of the open receiver, checks its CRC, and delivers the payloads as the Packet Receiver does.

    It takes `soft` bits or hard ones, with the tag `frame_info` on the first of each frame.
    """

    def __init__(self, link: Link, *, soft: bool = True, stream: bool = True, length_tag: str = "packet_len") -> None:
        engine = _Deframing(native(link), bool(soft), bool(stream), length_tag)
        super().__init__(engine, shows_output=stream)
        self._add_pdu_port(engine.delivery)
