"""The packet modem."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import _native
from .._link import Link
from .._results import Packet
from ._engine import BUFFER_ITEMS, Block, Engine, Items, Tag, native
from ._frames import FrameEngine

_PDUS = pmt.intern("pdus")
_IS_LAST = "is_last"


def _packet_link(link: Link) -> _native.Link:
    native(link)
    return link._for_packets()


class _Bursts:
    """Sends payloads through an engine, as tagged bursts."""

    def __init__(self, engine: Engine, link: _native.Link, length_tag: str) -> None:
        self._engine, self._stage, self._length_tag = engine, _native.Transmitter(link), length_tag
        self._is_open = False

    def send(self, payload: bytes, tags: Sequence[Tag]) -> None:
        is_last = any(tag.key == _IS_LAST and pmt.is_true(tag.value) for tag in tags)
        antennas, start = self._stage.send(payload, is_last), self._engine.written
        length = len(antennas[0])
        ours = [
            Tag(start, self._length_tag, pmt.from_long(length)),
            Tag(start, "tx_sob", pmt.PMT_T),
            Tag(start + length - 1, "tx_eob", pmt.PMT_T),
        ]
        theirs = [tag._replace(offset=start) for tag in tags if tag.key not in (self._length_tag, "tx_sob", "tx_eob")]
        for tag in ours + theirs:
            if tag.key:
                self._engine.mark(tag, len(antennas))
        self._engine.emit(antennas)
        self._is_open = not is_last

    def close(self) -> None:
        """Tells the receiver that nothing is missing, with an empty last packet."""
        if self._is_open:
            self.send(b"", [Tag(0, _IS_LAST, pmt.PMT_T)])


class _SendingStream(FrameEngine):
    def __init__(self, link: _native.Link, length_tag: str) -> None:
        outputs = [np.complex64] * link.antennas[0]
        super().__init__("OFDM-IM Packet Transmitter", np.uint8, outputs, length_tag, _native.MAX_BYTES)
        self._bursts = _Bursts(self, link, length_tag)

    def convert(self, frame: Items, tags: list[Tag]) -> None:
        self._bursts.send(frame.tobytes(), tags)

    def finish(self) -> None:
        # A file rarely ends where Stream to Tagged Stream ends a packet, and a payload may have any length.
        if rest := len(self.held[0]):
            self.warn_once(f"the stream ends {rest} bytes into a packet, which is sent short")
            self.convert(self.take([rest])[0], self.take_tags())
        super().finish()
        self._bursts.close()


class _SendingPdus(Engine):
    def __init__(self, link: _native.Link, length_tag: str) -> None:
        super().__init__("OFDM-IM Packet Transmitter", [], [np.complex64] * link.antennas[0])
        self._bursts, self._queue = _Bursts(self, link, length_tag), deque[Any]()

    def enqueue(self, pdu: Any) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            self.logger.warn("a message that is no PDU of bytes is dropped")
        elif pmt.length(pmt.cdr(pdu)) > _native.MAX_BYTES:
            self.logger.warn(f"a PDU of more than {_native.MAX_BYTES} bytes is dropped")
        else:
            self._queue.append(pdu)

    def wanted(self) -> Sequence[int]:
        return []

    def advance(self) -> None:
        if self._queue:
            pdu = self._queue.popleft()
            pairs = pmt.dict_items(pmt.car(pdu)) if pmt.is_dict(pmt.car(pdu)) else pmt.PMT_NIL
            entries = [pmt.nth(number, pairs) for number in range(pmt.length(pairs))]
            tags = [Tag(0, str(pmt.car(entry)), pmt.cdr(entry)) for entry in entries]
            self._bursts.send(bytes(pmt.u8vector_elements(pmt.cdr(pdu))), tags)

    def has_ended(self) -> bool:
        return bool(self.finished()) and not self._queue and not self.nmsgs(_PDUS)

    def finish(self) -> None:
        self._bursts.close()


class PacketTransmitter(Block):
    """Payloads to bursts, with an output for each transmit antenna.

    It takes bytes with length tags, or with `pdus` messages at the port `pdus`. A burst, which includes the link's gap,
    has a length tag, `tx_sob` and `tx_eob`.
    """

    def __init__(self, link: Link, *, pdus: bool = False, length_tag: str = "packet_len") -> None:
        if pdus:
            engine = _SendingPdus(_packet_link(link), length_tag)
            super().__init__(engine)
            self._add_message_input("pdus", engine.enqueue)
        else:
            super().__init__(_SendingStream(_packet_link(link), length_tag))


class _Receiving(Engine):
    def __init__(self, link: _native.Link, stream: bool, length_tag: str) -> None:
        super().__init__("OFDM-IM Packet Receiver", [np.complex64] * link.antennas[1], [np.uint8])
        self._stage, self._stream, self._length_tag = _native.Receiver(link), stream, length_tag
        self.intact = self.failed = 0
        self.input_buffer *= 4
        self.message_port_register_out(_PDUS)
        # The scheduler calls `forecast` once for every halving of this number.
        self.set_max_noutput_items(1 << 14 if stream else 1)
        # A buffer is sized for its greediest reader, and a large one saves the block upstream most of its wake-ups.
        for feeder in self.feeders:
            feeder.set_output_multiple(BUFFER_ITEMS // 2)

    def start(self) -> bool:
        # The buffers are made by now, and no block has worked yet. A multiple would hold samples back.
        for feeder in self.feeders:
            feeder.set_output_multiple(1)
        return super().start()

    def wanted(self) -> Sequence[int]:
        return [1] * len(self.held)

    def advance(self) -> None:
        antennas = self.take([min(map(len, self.held))] * len(self.held))
        self.take_tags()
        self._deliver(self._stage.receive(antennas))

    def finish(self) -> None:
        self._deliver(self._stage.flush())

    def _deliver(self, found: Sequence[Any]) -> None:
        has_listener = bool(found) and not pmt.is_null(self.message_subscribers(_PDUS))
        for fields in found:
            packet = Packet(*fields)
            if packet.payload is None:
                self.failed += 1
                self.warn_once(f"packets are lost: {packet.fault}")
            elif packet.payload or not packet.is_last:
                self.intact += 1
                facts, payload = _facts(packet), np.frombuffer(packet.payload, np.uint8)
                if has_listener:
                    self._publish(facts, packet.payload)
                if self._stream and len(payload):
                    for key, value in [(self._length_tag, pmt.from_long(len(payload))), *facts]:
                        self.mark(Tag(self.written, key, value))
                    self.emit([payload])

    def _publish(self, facts: list[tuple[str, Any]], payload: bytes) -> None:
        metadata = pmt.make_dict()
        for key, value in facts:
            metadata = pmt.dict_add(metadata, pmt.intern(key), value)
        self.message_port_pub(_PDUS, pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload))))


def _facts(packet: Packet) -> list[tuple[str, Any]]:
    return [
        ("packet_num", pmt.from_long(packet.sequence)),
        ("start", pmt.from_uint64(packet.start)),
        ("snr_db", pmt.from_double(packet.snr_db)),
        ("carrier_offset", pmt.from_double(packet.carrier_offset)),
    ]


class PacketReceiver(Block):
    """Samples to the payloads that pass their CRC, with an input for each receive antenna.

    They leave as PDUs at the port `pdus`, and with `stream` also as bytes with length tags.
    """

    def __init__(self, link: Link, *, stream: bool = True, length_tag: str = "packet_len") -> None:
        engine = _Receiving(_packet_link(link), stream, length_tag)
        super().__init__(engine, shows_output=stream)
        self._receiving = engine
        self.message_port_register_hier_out("pdus")
        self.msg_connect(engine, "pdus", self, "pdus")

    def packets_ok(self) -> int:
        """The packets that have been delivered."""
        return self._receiving.intact

    def packets_failed(self) -> int:
        """The packets whose header was read, but not their payload."""
        return self._receiving.failed
