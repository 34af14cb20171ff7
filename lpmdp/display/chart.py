"""One look for all figures, and the few kinds of mark that they are made of.

Matplotlib is slow to import, so that waits until a chart is drawn. None of its global state is
changed, and no window opens.
"""

import io
import textwrap
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from enum import StrEnum
from typing import Any, Self

import numpy as np
import pandas as pd

from lpmdp.display import summary
from lpmdp.display.colours import BLUE, Fill, Look
from lpmdp.display.numbers import number, numbers

# The letters that fit across a figure, in its title and in its legend.
TITLE_WIDTH, LEGEND_WIDTH = 48, 80

_STYLE: Any = {
    "font.size": 10,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "date.converter": "concise",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "text.usetex": False,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse Matplotlib's default
    "svg.fonttype": "none",
    "svg.hashsalt": "lpmdp",
}


class Group(StrEnum):
    """The headings of a report, in their order. Within one, figures come as they were made."""

    ANSWER = "At a glance"
    PRICES = "Prices and values"
    RUNNING = "How the system runs"
    SERIES = "Hour by hour"
    WEATHER = "The net load"
    POLICY = "The policy, state by state"
    SOLVER = summary.SOLVER


class Chart:
    """A figure with one panel for each y label, one above the other. `axes` is the first."""

    def __init__(self, name: str, title: str, x: str = "", *ys: str) -> None:
        from matplotlib.figure import Figure

        self.name, self.caption, self.group = name, "", Group.RUNNING
        self.figure = Figure(figsize=(5.6, 2.2 + 1.5 * len(ys)), layout="constrained")
        self.figure.suptitle(literal(title, TITLE_WIDTH), x=0.02, ha="left")
        self.panels: Any = self.figure.axes
        if ys:
            self.panels = self.figure.subplots(len(ys), sharex=True, squeeze=False)[:, 0]
            self.axes = self.panels[0]
            self.panels[-1].set_xlabel(literal(x))
        for panel, label in zip(self.panels, ys, strict=True):
            panel.set_ylabel(literal(label))

    @classmethod
    def of_rows(cls, name: str, title: str, rows: Collection[str], *xs: str) -> Self:
        """For `bars`: one panel for each x label, side by side, with a row for each name."""
        chart, shown = cls(name, title), [literal(row, 26) for row in rows]
        height = 1.2 + sum(0.07 + 0.16 * len(row.splitlines()) for row in shown)
        chart.figure.set_figheight(max(3.2, height))
        chart.panels = chart.figure.subplots(1, len(xs), sharey=True, squeeze=False)[0]
        chart.axes = chart.panels[0]
        chart.axes.set_yticks(range(len(shown)), shown)
        chart.axes.set_ylim(len(shown) - 0.4, -0.6)
        for panel, label in zip(chart.panels, xs, strict=True):
            panel.set_xlabel(literal(label))
            panel.locator_params("x", nbins=3)
            panel.xaxis.set_major_formatter(_tick)
        return chart

    def bars(
        self, lengths: Any, texts: Sequence[str] = (), fills: Sequence[Fill] = (), panel: int = 0
    ) -> None:
        """One for each row, with its text at its end. By default that is its length."""
        axes, texts = self.panels[panel], texts or numbers(lengths)
        drawn = axes.barh(range(len(texts)), np.nan_to_num(lengths), 0.7, color=BLUE)
        for bar, fill in zip(drawn, fills, strict=False):
            bar.set(**fill)
        axes.bar_label(drawn, texts, padding=2, fontsize=9)
        axes.margins(x=0.045 * len(self.panels) * max(map(len, texts), default=0) ** 0.8)

    def stacked_bars(self, lengths: pd.DataFrame, fills: Mapping[str, Fill]) -> None:
        """For each row, the columns end to end. Negative ones run to the left."""
        right, left = np.zeros((2, len(lengths)))
        for label, length in lengths.fillna(0).items():
            start = np.where(length < 0, left, right)
            drawn = self.axes.barh(range(len(length)), length, 0.7, start, **fills[label])
            drawn[0].set_label(label)
            right, left = right + length.clip(lower=0), left + length.clip(upper=0)

    def lines(
        self, x: Any, table: Any, looks: Mapping[Any, Look], panel: int = 0, **style: Any
    ) -> None:
        """One for each column of the table that has a look, and any number."""
        for column, look in looks.items():
            if column in table and pd.notna(table[column]).any():
                own = {"color": look.colour, "label": look.label} | style
                self.panels[panel].plot(x, table[column], look.style, **own)

    def band(
        self, x: Any, low: Any, high: Any, label: str = "", alpha: float = 0.15, colour: str = BLUE
    ) -> None:
        self.axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label)

    def stack(self, edges: Any, layers: pd.DataFrame, fills: Mapping[str, Fill]) -> None:
        """The columns as areas, one on another. Those too thin to see are left out."""
        base, heights = np.zeros(len(layers)), np.abs(layers.to_numpy(float)).max(axis=0)
        for label in layers.columns[heights > 1e-6 * heights.max(initial=0)]:
            top = base + layers[label].to_numpy()
            self.axes.stairs(top, edges, baseline=base, fill=True, label=label, **fills[label])
            base = top

    def heat(
        self, cells: pd.DataFrame, label: str, edges: Any = None, linear_to: float = 0, **style: Any
    ) -> None:
        """Columns and index are the cells' centres, unless `edges` has their x and their y.

        With `linear_to`, the colours are on a logarithmic scale above that value.
        """
        from matplotlib.colors import SymLogNorm

        if linear_to:
            style["norm"] = SymLogNorm(linear_to, 1.5, 0, max(cells.max(axis=None), 2 * linear_to))
        places = edges or (_edges(cells.columns), _edges(cells.index))
        mesh = self.axes.pcolormesh(*places, cells, rasterized=True, **{"cmap": "magma_r"} | style)
        self.figure.colorbar(mesh, label=literal(label), format=_tick)

    def hatch(self, cells: pd.DataFrame, pattern: str, colour: str) -> None:
        """Covers the true cells of `heat`. Each edge is doubled, so the contour runs along it."""
        x, y = (np.repeat(_edges(centres), 2)[1:-1] for centres in (cells.columns, cells.index))
        inside = cells.to_numpy(float).repeat(2, axis=0).repeat(2, axis=1)
        cover = self.axes.contourf(x, y, inside, [0.5, 1.5], colors="none", hatches=[pattern])
        cover.set(edgecolor=colour, linewidth=0.4)

    def price_scale(self, ordinary: float, panel: int = 0) -> None:
        """Logarithmic above an `ordinary` price, if hours of scarcity would flatten all others."""
        axes = self.panels[panel]
        if axes.dataLim.ymax > 10 * ordinary:
            axes.set_yscale("symlog", linthresh=ordinary, linscale=1.5)
            axes.set_ylim(top=1.3 * axes.dataLim.ymax)
        axes.set_ylim(bottom=min(1.1 * axes.dataLim.ymin, -0.02 * ordinary))

    def done(self, caption: str, group: Group = Group.RUNNING, legend_title: str = "") -> Self:
        """Adds the legend, and writes the axes' numbers as the tables do."""
        from matplotlib.ticker import FixedLocator

        self.caption, self.group = caption, group
        for axes in self.panels:
            # A linear x axis may count years, which take no commas.
            for axis in [axes.yaxis] + [axes.xaxis] * (axes.get_xscale() == "log"):
                if not isinstance(axis.get_major_locator(), FixedLocator):
                    axis.set_major_formatter(_tick)
                    axis.set_minor_formatter("")
        self._legend(legend_title)
        return self

    def _legend(self, title: str) -> None:
        """Under the panels, where it hides nothing. Unlike Matplotlib's, it keeps names like _x."""
        marks = (m for own in self.panels for m in (*own.patches, *own.collections, *own.lines))
        labels = {str(mark.get_label() or ""): mark for mark in marks}
        named = {k: v for k, v in labels.items() if k and not k.startswith(("_child", "_nolegend"))}
        if not named:
            return
        shown = [literal("\u200b" * name.startswith("_") + name) for name in named]
        columns = int(np.clip(LEGEND_WIDTH // (8 + max(map(len, named))), 1, 4))
        # A long legend must not eat the panels.
        extra = 0.2 * max(len(named) / columns - 2, 0)
        self.figure.set_figheight(self.figure.get_figheight() + extra)
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        self.figure.legend(named.values(), shown, title=literal(title) or None, **place)

    @property
    def is_blank(self) -> bool:
        """Whether all that it shows is zero."""
        shown = []
        for axes in self.panels:
            cells = [own.get_array() for own in axes.collections if hasattr(own, "get_coordinates")]
            lengths = [own.datavalues for own in axes.containers if hasattr(own, "datavalues")]
            lines = [line.get_ydata() for line in axes.lines]
            shown += cells or (lengths and lengths + lines) or [axes.dataLim.intervaly]
        return not any((np.abs(np.asarray(own, dtype=float)) > 1e-9).any() for own in shown)

    def render(self, kind: str) -> bytes:
        """Without a date, so that the same result gives the same file."""
        buffer = io.BytesIO()
        metadata = {"Date": None} if kind == "svg" else {"CreationDate": None}
        with house_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            self.figure.savefig(buffer, format=kind, metadata=metadata, dpi=200)
        self.figure.set_layout_engine("none")  # the layout is slow to find, and serves every format
        return buffer.getvalue()


def house_style() -> AbstractContextManager[None]:
    from matplotlib import rc_context

    return rc_context(_STYLE)


def literal(text: str, width: int = 0) -> str:
    """A user's text, safe from being read as a formula, and wrapped to any `width`."""
    if width:
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    return text.replace("$", r"\$")


def _tick(value: float, _: int) -> str:
    return number(value, 6)


def _edges(centres: pd.Index) -> np.ndarray:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.r_[centres[0] - half[0], centres[:-1] + half, centres[-1] + half[-1]]
