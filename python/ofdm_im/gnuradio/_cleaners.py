"""The blocks that take interference out of one antenna's samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from .._link import Link
from ._engine import Block, Engine, native


class _Cleaning(Engine):
    """As many samples leave as enter, so each tag keeps its offset."""

    def __init__(self, name: str, stage: _native.Cleaner) -> None:
        super().__init__(name, [np.complex64], [np.complex64])
        self._stage = stage

    def wanted(self) -> Sequence[int]:
        return [1]

    def advance(self) -> None:
        self.emit([self._stage.clean(*self.take([len(self.held[0])]))])
        for tag in self.take_tags():
            self.mark(tag)

    def finish(self) -> None:
        self.emit([self._stage.flush()])


class Exciser(Block):
    """Cuts tones, wandering DC and neighbours out of the spectrum. It stands before the Blanker and the Synchronizer."""

    def __init__(self, link: Link) -> None:
        super().__init__(_Cleaning("OFDM-IM Exciser", _native.Cleaner.exciser(native(link))))


class Blanker(Block):
    """Sets impulses to 0, and leaves all other samples as they are.

    Give it the `link` if the scheme's mean is not 0, so that it spares the pulse in each OFDM symbol.
    """

    def __init__(self, link: Link | None = None) -> None:
        stage = _native.Cleaner.blanker(None if link is None else native(link))
        super().__init__(_Cleaning("OFDM-IM Blanker", stage))
