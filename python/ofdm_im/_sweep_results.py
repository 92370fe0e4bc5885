"""What a sweep measured: as a table, as a file, and on Matplotlib's axes."""

from __future__ import annotations

import csv
import io
import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Table = dict[str, NDArray[Any]]
# For a curve and a rate: the SNR in dB, and how far its interval reaches to either side.
MeasuredSnrs = dict[tuple[str, float], tuple[float, float]]

_TEXTS = ["snr_kind", "measure", "theory_kind", "x_key", "fading"]
_COUNTS = ["bits", "bit_errors"]
_RATES = ["ber", "index_ber", "ier", "data_ber", "coded_ber", "fer", "per", "mi", "gmi"]
_BOUNDS = [f"{name}_{end}" for name in ["ber", "measure", "mi", "gmi"] for end in ["low", "high"]]
_PLACES = ["snr_db", "x", "mi_ebn0_db"]
_NUMBERS = [*_PLACES, "theory", "bits_per_sample", "ns_per_subblock", "lost_headers", *_RATES, *_BOUNDS]
# Across a wider gap, a straight line can miss a curve by over 0.1 dB.
_WIDEST_GAP_DB = 2
_ROUGH_DB = 0.25
_MARKERS = "os^Dv*><"


class Results:
    """A row for each point of a sweep, curve after curve. It prints as the program's table, and pickles."""

    def __init__(self, native: _native.Results, measured: MeasuredSnrs | None = None) -> None:
        self._native, self._measured = native, measured or {}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Results:
        """Reads a CSV of `save_csv` or of the program."""
        return cls(_native.Results.load(os.fspath(path)))

    @classmethod
    def merge(cls, shards: Iterable[Results | str | os.PathLike[str]]) -> Results:
        """Adds up all shards of one sweep, given as results or as their files."""
        parts = [shard if isinstance(shard, Results) else cls.load(shard) for shard in shards]
        return cls(_native.Results.merge([part._native for part in parts]))

    def __getstate__(self) -> str | tuple[str, MeasuredSnrs]:
        return (self._native.to_csv(), self._measured) if self._measured else self._native.to_csv()

    def __setstate__(self, state: str | tuple[str, MeasuredSnrs]) -> None:
        text, self._measured = (state, {}) if isinstance(state, str) else state
        self._native = _native.Results(text)

    def __str__(self) -> str:
        return str(self._native)

    __repr__ = __str__

    @property
    def curves(self) -> list[str]:
        """The labels of the curves."""
        return list(dict.fromkeys(self._native.labels()))

    def table(self, curve: str | None = None) -> Table:
        """The CSV's columns as arrays, for all curves or for one. `pandas.DataFrame` takes it as it is.

        A rate that does not apply is NaN. What only serves to repeat the run is left out.
        """
        rows = list(csv.DictReader(io.StringIO(self._native.to_csv(), newline="")))
        table: Table = {"curve": np.array(self._native.labels())}
        for name in rows[0]:
            cells = [row[name] for row in rows]
            if name in _TEXTS:
                table[name] = np.array(cells)
            elif name in _COUNTS:
                table[name] = np.array([int(cell) for cell in cells])
            elif name in _NUMBERS:
                table[name] = np.array([float(cell or "nan") for cell in cells])
            elif name == "finished":
                table[name] = np.array(cells) == "true"
        if curve is None:
            return table
        chosen = table["curve"] == self._known(curve)
        return {name: column[chosen] for name, column in table.items()}

    def snr_at(self, curve: str, rate: float) -> float | None:
        """The SNR in dB at which a curve crosses `rate`, if it does so between two of its points.

        At the sweep's target it was measured. Any other lies on a straight line between the two points. A warning says
        if the figure is rough.
        """
        if (curve, rate) in self._measured:
            measured_db, doubt = self._measured[curve, rate]
            if doubt > _ROUGH_DB:
                warnings.warn(f"this SNR is only good to {doubt:.2f} dB; raise sweep.max_bits", stacklevel=2)
            return measured_db
        snr_db = self._native.snr_at(self._known(curve), rate)
        if snr_db is not None:
            table = self.table(curve)
            places = _places(table, table[table["measure"][0]])
            gap = places[places >= snr_db].min(initial=np.inf) - places[places <= snr_db].max(initial=-np.inf)
            if gap > _WIDEST_GAP_DB:
                advice = f"`sweep(..., target={rate})` measures it"
                warnings.warn(f"this SNR is interpolated across {gap:.3g} dB; {advice}", stacklevel=2)
        return snr_db

    def _known(self, curve: str) -> str:
        if curve not in self.curves:
            raise ValueError(f"there is no curve {curve!r}; the curves are {self.curves}")
        return curve

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Saves the results as the program does, for its `plot` and `merge`."""
        self._native.save_csv(os.fspath(path))

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """Saves the program's plot as PDF, SVG or PNG. It needs no Matplotlib."""
        self._native.save_plot(os.fspath(path))

    def plot(self, ax: Axes | None = None, *, theory: bool = True, **line: Any) -> Axes:
        """Draws each curve with its intervals on `ax`, or on the current axes. `line` goes to `errorbar`."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        companions: dict[str, str] = {}
        for curve in self.curves:
            table = self.table(curve)
            order = np.argsort(table["x"])
            table = {name: column[order] for name, column in table.items()}
            # Markers go on from those of earlier results on the same axes.
            style = {"label": curve, "marker": _MARKERS[len(ax.containers) % len(_MARKERS)], "fillstyle": "none"}
            colour = _draw_measure(ax, table, {**style, **line})
            if table["measure"][0] == "mi":
                ax.plot(_places(table, table["gmi"]), table["gmi"], linestyle=":", color=colour)
                companions["bit by bit (gmi)"] = ":"
            else:
                ax.set_yscale("log")
            if theory and np.isfinite(table["theory"]).any():
                _draw_theory(ax, table, colour)
                companions[str(max(table["theory_kind"], key=len))] = "--"
        listed = ax.get_legend_handles_labels()[1]
        for label in (label for label in companions if label not in listed):
            ax.errorbar([], [], linestyle=companions[label], color="black", label=label)
        x_title, y_title = self._native.axis_titles()
        ax.set(xlabel=x_title, ylabel=y_title)
        ax.grid(True, which="both", alpha=0.3)
        ax.legend()
        return ax


def _places(table: Table, values: NDArray[Any]) -> NDArray[Any]:
    """Where `values` lie on the horizontal axis. An Eb/N0 counts only the bits that an achievable rate carries."""
    if table["x_key"][0] not in ("snr_db", "sweep.db") or np.isnan(table["mi_ebn0_db"]).all():
        return table["x"]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(table["mi_ebn0_db"] + 10 * np.log10(table["mi"] / values))


def _draw_measure(ax: Axes, table: Table, style: dict[str, Any]) -> Any:
    """Gives the colour of the curve. Points without errors are left out."""
    values = table[table["measure"][0]]
    shown = values > 0
    reach = np.maximum([values - table["measure_low"], table["measure_high"] - values], 0)
    return ax.errorbar(_places(table, values)[shown], values[shown], reach[:, shown], **style).lines[0].get_color()


def _draw_theory(ax: Axes, table: Table, colour: Any) -> None:
    """Theory may run far beyond what was measured, so it does not count for the limits of the axes."""
    from matplotlib.lines import Line2D

    values = np.where(table["theory"] > 0, table["theory"], np.nan)
    ax.add_artist(Line2D(_places(table, values), values, linestyle="--", linewidth=1, color=colour))
