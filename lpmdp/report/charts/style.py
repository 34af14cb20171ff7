"""One look for all figures. No global state of Matplotlib is changed, and no window opens."""

import io
import textwrap
import warnings
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import StrEnum
from itertools import cycle, islice
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex, to_rgb
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from lpmdp.report import summary

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
INDIGO = "#5560b5"  # for areas: without blue cones, their blue is too like their green
WINE, MINT = "#701040", "#b5ead7"
YELLOW, GREY, INK = "#f0e442", "#7b8794", "#1c2430"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
VIEWS = {"stochastic": ("Under uncertainty", BLUE), "foresight": ("With foresight", RED)}
HATCHES = ("////", "....", "xxxx", "----", "||||", "\\" * 4, "++++", "ooo", "**", "/./.", "|.|.")
# The letters that fit across a figure, in its title and in its legend.
TITLE_WIDTH, LEGEND_WIDTH = 48, 80

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "figure.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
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


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    figure: Figure
    group: Group = Group.RUNNING


def plant_fills(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """How to fill each plant's area. Pass all plants, so that each looks alike in every figure.

    Nine colours are as many as everyone can tell apart, so further plants are also hatched. They
    are paler too, since a thin area shows little of its hatching.
    """
    names = list(names)
    looks: dict[str, tuple[str, str]] = {}
    for words, colour in ((("solar", "pv"), YELLOW), (("wind",), SKY)):
        alike = [name for name in names if any(word in name.lower() for word in words)]
        looks |= dict.fromkeys([name for name in alike if name not in looks][:1], ("", colour))
    palette = (INDIGO, ORANGE, GREEN, RED, WINE, PURPLE, MINT, SKY, YELLOW)
    free = [("", colour) for colour in palette if ("", colour) not in looks.values()]
    # Pale colours are more alike, so the hatching changes with each of them.
    free += islice(zip(cycle(HATCHES), cycle(palette)), len(HATCHES) * len(palette))
    others = [name for name in names if name not in looks]
    looks |= {name: free[place % len(free)] for place, name in enumerate(others)}
    return {
        name: {"facecolor": _paler(colour) if hatch else colour, "hatch": hatch or None}
        | {"edgecolor": INK, "linewidth": 0}
        for name, (hatch, colour) in looks.items()
    }


def _paler(colour: str) -> str:
    red, green, blue = 0.55 + 0.45 * np.array(to_rgb(colour))
    return to_hex((red, green, blue))


def line_look(place: int) -> dict[str, Any]:
    """When the colours run out, they start again with another kind of line."""
    lap, colour = divmod(place, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", ":", "-.")[lap % 4]}


def wrapped(text: str, width: int) -> str:
    """On several lines, if need be, but with every word whole."""
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def house_style() -> AbstractContextManager[None]:
    return rc_context(_STYLE)


def literal(text: str) -> str:
    """A user's text, safe from being read as a formula."""
    return text.replace("$", r"\$")


def blank(height: float) -> Figure:
    return Figure(figsize=(5.6, height), layout="constrained")


def panels(title: str, x: str, *ys: str) -> tuple[Figure, list[Axes]]:
    """One panel for each y label, one above the other."""
    figure = blank(2.2 + 1.5 * len(ys))
    axes = list(figure.subplots(len(ys), sharex=True, squeeze=False)[:, 0])
    for panel, label in zip(axes, ys, strict=True):
        panel.set_ylabel(literal(label))
    axes[0].set_title(literal(wrapped(title, TITLE_WIDTH)))
    axes[-1].set_xlabel(literal(x))
    return figure, axes


def plot(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(title, x, y)
    return figure, axes


def rows_of(title: str, names: Collection[str], *xs: str) -> tuple[Figure, list[Axes]]:
    """One panel for each x label, side by side, with a row for each name."""
    shown = [literal(wrapped(name, 26)) for name in names]
    figure = blank(max(3.2, 1.2 + sum(0.07 + 0.16 * len(name.splitlines()) for name in shown)))
    axes = list(figure.subplots(1, len(xs), sharey=True, squeeze=False)[0])
    figure.suptitle(title, x=0.02, ha="left", weight="bold")
    axes[0].set_yticks(range(len(shown)), shown)
    axes[0].set_ylim(len(shown) - 0.4, -0.6)
    for panel, label in zip(axes, xs, strict=True):
        panel.set_xlabel(literal(label))
    return figure, axes


def bars(axes: Axes, lengths: Any, texts: list[str], fills: list[dict[str, Any]]) -> None:
    """One for each row, with its text at its end."""
    drawn = axes.barh(range(len(texts)), lengths, 0.7)
    for bar, fill in zip(drawn, fills, strict=True):
        bar.set(**fill)
    axes.bar_label(drawn, texts, padding=2, fontsize=9)
    axes.margins(x=0.045 * len(axes.figure.axes) * max(map(len, texts), default=0) ** 0.8)
    axes.locator_params("x", nbins=3)
    axes.xaxis.set_major_formatter(lambda tick, _: summary.number(tick))


def is_blank(figure: Figure) -> bool:
    """Whether all that it shows is zero."""
    for axes in (axes for axes in figure.axes if axes.get_label() != "<colorbar>"):
        cells = [mesh.get_array() for mesh in axes.collections if isinstance(mesh, QuadMesh)]
        lengths = [own.datavalues for own in axes.containers if isinstance(own, BarContainer)]
        lines = [line.get_ydata() for line in axes.lines]
        shown: list[Any] = cells or (lengths and lengths + lines) or [axes.dataLim.intervaly]
        if any((np.abs(np.asarray(numbers, dtype=float)) > 1e-9).any() for numbers in shown):
            return False
    return True


def legend(figure: Figure, columns: int = 3, title: str = "") -> None:
    """Under the panels, where it hides nothing. Unlike Matplotlib's own, it keeps names like _x."""
    artists = [
        artist for axes in figure.axes for artist in (*axes.patches, *axes.collections, *axes.lines)
    ]
    labels = {str(artist.get_label()): artist for artist in artists}
    named = {k: v for k, v in labels.items() if k and not k.startswith(("_child", "_nolegend"))}
    shown = [literal("\u200b" * name.startswith("_") + name) for name in named]
    columns = max(min(columns, LEGEND_WIDTH // (8 + max(map(len, named), default=0))), 1)
    # A long legend must not eat the panels.
    figure.set_figheight(figure.get_figheight() + 0.2 * max(len(named) / columns - 2, 0))
    figure.legend(
        named.values(),
        shown,
        loc="outside lower center",
        ncols=columns,
        title=literal(title) or None,
    )


def render(figure: Figure, kind: str) -> bytes:
    """Without a date, so that the same result gives the same file."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else {"CreationDate": None}
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(buffer, format=kind, metadata=metadata, dpi=200)
    figure.set_layout_engine("none")  # the layout is slow to find, and serves every format
    return buffer.getvalue()
