"""The sweep of the program, with detectors that are Python functions."""

from __future__ import annotations

import operator
import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from time import monotonic
from typing import NamedTuple

from . import _native
from ._function import DetectorFunction, Function, passing_on
from ._link import Link, checked_seed
from ._settings import assignments
from ._sweep_results import Results


class Curve(NamedTuple):
    label: str
    detector: str
    settings: str


class Run(NamedTuple):
    """How a sweep is run, as the native code takes it."""

    seed: int
    threads: int | None
    shard: tuple[int, int] | None
    csv: str | None
    resume: bool
    fresh: bool
    time: bool
    target: float | None


def sweep(
    link: Link | str | os.PathLike[str] | Mapping[str, object],
    settings: Mapping[str, object] | None = None,
    *,
    detectors: Mapping[str, DetectorFunction | str] | None = None,
    seed: int = 1,
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    csv: str | os.PathLike[str] | None = None,
    resume: bool = False,
    fresh: bool = False,
    time: bool = False,
    target: float | None = None,
    progress: bool | Callable[[float], object] = True,
) -> Results:
    """Measures every curve of a link, as `ofdm-im ber` does. `settings` beat the link's own.

    Each of `detectors` makes a curve, and all see the same bits, fades and noise. One is the name of a built-in
    detector, or a `function(received, gains, noise_power)`. The arrays have a row for each subblock, and so has the
    answer: bits as integers, or ln P(1)/P(0) as floats. Several `threads` may call it at once.

    `csv` is saved as the results come, and an unfinished run in it is resumed; `resume` keeps finished points too, and
    `fresh` none. Work that a function no longer repeats is refused.

    Further points measure each curve's SNR at the `target` rate, or at the link's `sweep.target`, for `Results.snr_at`.

    `shard` is (I, N), counted from 1. `progress` is shown on stderr, or given to a function as a share.
    """
    if resume and (fresh or csv is None):
        raise ValueError("resume=True needs a csv to go on from, and excludes fresh=True")
    if target is not None and (not target > 0 or shard is not None):
        raise ValueError(f"target = {target}: use a rate above 0, and no shard")
    if threads is not None and operator.index(threads) < 1:
        raise ValueError(f"threads = {threads}: use 1 or more")
    if shard is not None and not (len(shard) == 2 and 1 <= operator.index(shard[0]) <= operator.index(shard[1])):
        raise ValueError(f"shard = {shard!r}: give (I, N), with I from 1 to N")
    if not isinstance(detectors, (Mapping, type(None))) or not all(isinstance(name, str) for name in detectors or {}):
        raise TypeError(f"detectors are a dict such as {{'mine': function, 'ML': 'ml'}}, not {detectors!r}")
    path = None if csv is None else os.fspath(csv)
    run = Run(checked_seed(seed), threads, shard and (shard[0], shard[1]), path, resume, fresh, time, target)
    curves = _with_detectors(_curves(link, settings), detectors or {})

    line = _ProgressLine()

    def watch(share: float, finished: int, points: int) -> None:
        if callable(progress):
            progress(share)
        elif progress:
            line.show(share, finished, points)

    with passing_on() as raised:
        own = [(name, item) for name, item in (detectors or {}).items() if not isinstance(item, str)]
        functions = [(name, Function(name, function, raised)) for name, function in own]
        try:
            results, measured = _native.run_sweep(curves, functions, run, watch)
        except ValueError as refusal:
            raise ValueError(_with_our_arguments(str(refusal))) from None
        finally:
            line.close()
    if callable(progress):
        progress(1.0)
    return Results(results, {(curve, rate): (snr_db, doubt) for curve, rate, snr_db, doubt in measured})


def _with_our_arguments(message: str) -> str:
    arguments = {"`ber --fresh`": "fresh=True", "--fresh": "fresh=True", "--resume": "resume=True", "--csv": "csv"}
    for flag, argument in arguments.items():
        message = message.replace(flag, argument)
    return message


def _curves(
    link: Link | str | os.PathLike[str] | Mapping[str, object], settings: Mapping[str, object] | None
) -> list[Curve]:
    overrides = assignments(settings)
    if isinstance(link, Link):
        native = _native.Link.recorded(link._settings_to_sweep(), overrides)
        known = link._native.warnings
    elif isinstance(link, Mapping):
        native, known = _native.Link(None, assignments(link) + overrides), []
    else:
        native, known = _native.Link(os.fspath(link), overrides), []
    for warning in native.warnings:
        if warning not in known:
            warnings.warn(warning, stacklevel=3)
    if (link if isinstance(link, Link) else native).noise_power > 0:
        warnings.warn("the link's own noise has no effect in a sweep, where sweep.db sets it", stacklevel=3)
    return [Curve(*fields) for fields in native.curves]


def _with_detectors(curves: list[Curve], detectors: Mapping[str, DetectorFunction | str]) -> list[str]:
    """The settings of the curves to run: each link once for each detector, unless the curves name them all."""
    taken = {_spelling(name) for name in _native.detector_names()}
    for name in (name for name, item in detectors.items() if not isinstance(item, str)):
        if _spelling(name) in taken:
            raise ValueError(f"the name {name!r} is that of another detector; give the function its own")
        taken.add(_spelling(name))
    named = {_spelling(curve.detector) for curve in curves}
    if all(not isinstance(item, str) and _spelling(name) in named for name, item in detectors.items()):
        return [curve.settings for curve in curves]

    def changed(settings: str, label: str, detector: str) -> str:
        overrides = assignments({"label": label, "receiver.detector": detector})
        return Curve(*_native.Link.recorded([settings], overrides).curves[0]).settings

    # Curves that differ only in their detector are one link.
    links: dict[str, str] = {}
    for curve in curves:
        links.setdefault(changed(curve.settings, "link", "ml"), _without_detector(curve))
    return [
        changed(settings, f"{label}, {name}" if len(links) > 1 else name, item if isinstance(item, str) else name)
        for settings, label in links.items()
        for name, item in detectors.items()
    ]


def _without_detector(curve: Curve) -> str:
    """The curve's label, in which the rest of the receiver may follow the detector."""
    return re.sub(f" {re.escape(curve.detector)}(?=$|,| after )", "", curve.label, count=1)


def _spelling(name: str) -> str:
    """Link files take all spellings of a name alike."""
    return name.lower().translate(str.maketrans("", "", "-_ /"))


class _ProgressLine:
    """One line that changes on a terminal, and a line now and then elsewhere. A short run shows none."""

    def __init__(self) -> None:
        self._start = monotonic()
        self._due = self._start + 2
        self._is_open = False
        self._is_first = True

    def show(self, share: float, finished: int, points: int) -> None:
        now, status = monotonic(), f"{share:.0%} done, {finished} of {points} points"
        if self._is_first and share > 0:
            print(f"Resuming at {status}; fresh=True starts again", file=sys.stderr)
        self._is_first = False
        if now < self._due or sys.stderr is None:
            return
        self._is_open = sys.stderr.isatty()
        print(f"\r{status}\x1b[K" if self._is_open else f"{status}\n", end="", file=sys.stderr, flush=True)
        self._due = now if self._is_open else now + max(2, (now - self._start) / 4)

    def close(self) -> None:
        if self._is_open:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
