"""The packet transmitter."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import _native
from .._link import Link, checked_seed
from ._engine import Block, Engine, Items, Tag, native
from ._frames import FrameEngine

PDUS = pmt.intern("pdus")
_IS_LAST = "is_last"


def packet_link(link: Link) -> _native.Link:
    native(link)
    return link._for_packets()


class _Bursts:
    """Sends payloads through an engine, as tagged bursts."""

    def __init__(self, engine: Engine, link: _native.Link, length_tag: str, seed: int | None) -> None:
        self._engine, self._stage, self._length_tag = engine, _native.Transmitter(link, seed), length_tag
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
    def __init__(self, link: _native.Link, length_tag: str, seed: int | None) -> None:
        outputs = [np.complex64] * link.antennas[0]
        super().__init__("OFDM-IM Packet Transmitter", [np.uint8], outputs, length_tag, _native.MAX_BYTES)
        self._bursts = _Bursts(self, link, length_tag, seed)

    def convert(self, frames: list[Items], tags: list[Tag]) -> None:
        self._bursts.send(frames[0].tobytes(), tags)

    def finish(self) -> None:
        # A file rarely ends where Stream to Tagged Stream ends a packet, and a payload may have any length.
        if rest := len(self.held[0]):
            self.warn_once(f"the stream ends {rest} bytes into a packet, which is sent short")
            self.convert(self.take([rest]), self.take_tags())
        super().finish()
        self._bursts.close()


class _SendingPdus(Engine):
    def __init__(self, link: _native.Link, length_tag: str, seed: int | None) -> None:
        super().__init__("OFDM-IM Packet Transmitter", [], [np.complex64] * link.antennas[0])
        self._bursts, self._queue = _Bursts(self, link, length_tag, seed), deque[Any]()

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
        return bool(self.finished()) and not self._queue and not self.nmsgs(PDUS)

    def finish(self) -> None:
        self._bursts.close()


class PacketTransmitter(Block):
    """Payloads to bursts, with an output for each transmit antenna.

    It takes bytes with length tags, or with `pdus` messages at the port `pdus`. A burst, which includes the link's gap,
    has a length tag, `tx_sob` and `tx_eob`. The names of its streams are random, unless they follow from a `seed`.
    """

    def __init__(
        self, link: Link, *, pdus: bool = False, length_tag: str = "packet_len", seed: int | None = None
    ) -> None:
        seed = None if seed is None else checked_seed(seed)
        if pdus:
            engine = _SendingPdus(packet_link(link), length_tag, seed)
            super().__init__(engine)
            self._add_message_input("pdus", engine.enqueue)
        else:
            super().__init__(_SendingStream(packet_link(link), length_tag, seed))
