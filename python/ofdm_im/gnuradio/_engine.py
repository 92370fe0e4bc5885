"""The rules for buffers, finishing and failure, written once for all blocks."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import DTypeLike, NDArray

from .. import _native
from .._link import Link

Items = NDArray[Any]

# A call into Python costs as much as thousands of samples, so buffers are large.
BUFFER_ITEMS = 1 << 17

# GNU Radio holds no reference to a Python block, and crashes if one is collected while it is connected.
_ENGINES: list[Engine] = []

symbol = lru_cache(pmt.intern)


class Tag(NamedTuple):
    offset: int
    key: str
    value: Any
    source: Any = pmt.PMT_F


def native(link: Link) -> _native.Link:
    if not isinstance(link, Link):
        raise TypeError(f"link must be an ofdm_im.Link, not {link!r}")
    return link._native


class Engine(gr.basic_block):
    """Holds what is not yet a whole unit, and what has no room yet, so that no size of buffer can stall it.

    A subclass says what it waits for in `wanted`, and turns `held` into output in `advance`.
    """

    def __init__(self, name: str, inputs: Sequence[DTypeLike], outputs: Sequence[DTypeLike]) -> None:
        super().__init__(name, list(inputs), list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, BUFFER_ITEMS)
        self.input_types, self.output_types = [np.dtype(item) for item in inputs], [np.dtype(item) for item in outputs]
        # Python cannot ask whether a stream has ended, but it can ask whether a block has.
        self.feeders = [blocks.copy(item.itemsize) for item in self.input_types]
        self.held: list[Items] = [np.empty(0, item) for item in self.input_types]
        self.tags: deque[Tag] = deque()
        """The tags of the items held for the first input."""
        self.position = 0
        """The offset of the first of those items."""
        self.written = 0
        """The offset that the next item of the first output will have."""
        self.error: Exception | None = None
        self.input_buffer = BUFFER_ITEMS
        self._outbox: list[Items] = [np.empty(0, item) for item in self.output_types]
        self._emitted: list[Sequence[Items]] = []
        self._has_ended = False
        self._warned: set[str] = set()
        _ENGINES.append(self)

    def wanted(self) -> Sequence[int]:
        """The items that each input must hold before anything more can be done."""
        raise NotImplementedError

    def advance(self) -> None:
        """Does all that the items held allow."""
        raise NotImplementedError

    def finish(self) -> None:
        """Deals with what is left at the end of the stream."""
        raise NotImplementedError

    def take(self, counts: Sequence[int]) -> list[Items]:
        taken = [held[:count] for held, count in zip(self.held, counts)]
        self.held = [held[count:] for held, count in zip(self.held, counts)]
        self.position += len(taken[0])
        return taken

    def take_tags(self) -> list[Tag]:
        """The tags of the items that have been taken."""
        tags = []
        while self.tags and self.tags[0].offset < self.position:
            tags.append(self.tags.popleft())
        return tags

    def tags_here(self) -> list[Tag]:
        """The tags of the first item that is held."""
        return list(takewhile(lambda tag: tag.offset <= self.position, self.tags))

    def emit(self, outputs: Sequence[Items]) -> None:
        self._emitted.append(outputs)
        self.written += len(outputs[0])

    def mark(self, tag: Tag, ports: int = 1) -> None:
        for port in range(ports):
            self.gateway.add_item_tag(port, tag.offset, symbol(tag.key), tag.value, tag.source)

    def warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.logger.warn(text)

    def start(self) -> bool:
        self._has_ended = False
        return True

    def is_exhausted(self, port: int) -> bool:
        feeder = self.feeders[port]
        return bool(feeder.detail().done() and feeder.nitems_written(0) == self.nitems_read(port))

    def has_ended(self) -> bool:
        """Whether all that is still wanted can never come."""
        return all(self.is_exhausted(port) for port in self._starved())

    def _starved(self) -> list[int]:
        return [port for port, count in enumerate(self.wanted()) if len(self.held[port]) < count]

    def forecast(self, room: int, ports: int) -> list[int]:
        needs = [0] * ports
        if not self._has_ended and not any(map(len, self._outbox)):
            for port in self._starved():
                # The scheduler halves the room down to 1 before it gives up, so the costly question can wait.
                needs[port] = int(room > 1 or not self.is_exhausted(port))
        return needs

    def general_work(self, inputs: Sequence[Items], outputs: Sequence[Items]) -> int:
        if not self._has_ended and not any(map(len, self._outbox)):
            try:
                counts = self._receive(inputs)
                self.advance()
                self._release(counts)
                if self.has_ended():
                    self._has_ended = True
                    self.finish()
            # An exception would end only this thread, and leave the flowgraph hanging.
            except Exception as error:  # noqa: BLE001
                self.error, self._has_ended = error, True
                self.logger.error(str(error))
            if self._emitted:
                self._outbox = [np.concatenate(parts) for parts in zip(*self._emitted)]
                self._emitted.clear()
        longest = max(map(len, self._outbox))
        if not longest:
            return int(gr.WORK_DONE if self._has_ended else gr.WORK_CALLED_PRODUCE)
        room = min(longest, len(outputs[0]))
        for port, items in enumerate(self._outbox):
            # The outputs leave in step, or a reader of two could wait for one while the other is full.
            count = -(-len(items) * room // longest)
            outputs[port][:count], self._outbox[port] = items[:count], items[count:]
            self.produce(port, count)
        return int(gr.WORK_CALLED_PRODUCE)

    def _receive(self, inputs: Sequence[Items]) -> list[int]:
        """Adds new items to those held, where it can without a copy, and gives their number."""
        counts = []
        for port, (items, held, wanted) in enumerate(zip(inputs, self.held, self.wanted())):
            counts.append(max(min(len(items), 2 * max(wanted, self.input_buffer) - len(held)), 0))
            if counts[port]:
                self.held[port] = np.concatenate([held, items[: counts[port]]]) if len(held) else items[: counts[port]]
        if counts and counts[0]:
            found = sorted(self.get_tags_in_window(0, 0, counts[0]), key=lambda tag: tag.offset)
            self.tags.extend(Tag(tag.offset, str(tag.key), tag.value, tag.srcid) for tag in found)
        return counts

    def _release(self, counts: Sequence[int]) -> None:
        """Gives the buffers back, so what is still held must be a copy."""
        for port, count in enumerate(counts):
            if count:
                self.held[port] = self.held[port].copy()
                self.consume(port, count)


class Block(gr.hier_block2):
    """An engine with its feeders. An engine has an output, which is discarded unless the block `shows_output`.

    Its first outputs each pass one of the `followers`.
    """

    def __init__(
        self,
        engine: Engine,
        shows_output: bool = True,
        optional_outputs: bool = False,
        followers: Sequence[Block] = (),
    ) -> None:
        outputs = engine.output_types if shows_output else []
        gr.hier_block2.__init__(self, engine.name(), _signature(engine.input_types), _signature(outputs))
        self._engine, self._followers = engine, followers
        for port, (feeder, item) in enumerate(zip(engine.feeders, engine.input_types)):
            feeder.set_min_output_buffer(0, max(engine.input_buffer // int(np.prod(item.shape)), 64))
            self.connect((self, port), feeder, (engine, port))
        for port, item in enumerate(engine.output_types):
            if shows_output:
                self.connect((engine, port), *followers[port : port + 1], (self, port))
            if optional_outputs or not shows_output:
                self.connect((engine, port), blocks.null_sink(item.itemsize))

    @property
    def error(self) -> Exception | None:
        """What ended the block early, if anything did. It is also logged."""
        return self._engine.error

    def _add_message_input(self, name: str, handler: Any) -> None:
        """GNU Radio finds `handler` by its name, so it must be a method of the engine."""
        self._engine.message_port_register_in(pmt.intern(name))
        self._engine.set_msg_handler(pmt.intern(name), handler)
        self.message_port_register_hier_in(name)
        self.msg_connect(self, name, self._engine, name)


def _signature(items: Sequence[np.dtype[Any]]) -> Any:
    if not items:
        return gr.io_signature(0, 0, 0)
    return gr.io_signature.makev(len(items), len(items), [item.itemsize for item in items])
