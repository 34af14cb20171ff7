"""Colours and fills that readers with any common colour blindness can tell apart."""

from collections.abc import Iterable
from itertools import cycle, islice
from typing import Any, NamedTuple

# These are the colours of Okabe and Ito.
BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PURPLE, SKY, YELLOW = "#cc79a7", "#56b4e9", "#f0e442"
INDIGO = "#5560b5"  # for areas: without blue cones, their blue is too like their green
WINE, MINT = "#701040", "#b5ead7"
PALE, GREY, INK = "#c9cfd6", "#7b8794", "#1c2430"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
HATCHES = ("////", "....", "xxxx", "----", "||||", "\\" * 4, "++++", "ooo", "**", "/./.", "|.|.")

Fill = dict[str, Any]


class Look(NamedTuple):
    """A line's name in the legend, its colour, and its style as Matplotlib writes it."""

    label: str
    colour: str = BLUE
    style: str = "-"


VIEWS = {"stochastic": Look("Under uncertainty"), "foresight": Look("With foresight", RED, "--")}


def looks_of(names: Iterable[str], prefix: str = "") -> dict[str, Look]:
    """By column. When the colours run out, they start again with another style of line."""
    styles = cycle((colour, style) for style in ("-", "--", "-.") for colour in COLOURS)
    return {prefix + name: Look(name, *style) for name, style in zip(names, styles, strict=False)}


def plant_fills(names: Iterable[str]) -> dict[str, Fill]:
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
    free += islice(zip(cycle(HATCHES), cycle(map(_paler, palette))), len(HATCHES) * len(palette))
    others = [name for name in names if name not in looks]
    looks |= {name: free[place % len(free)] for place, name in enumerate(others)}
    return {
        name: {"facecolor": colour, "hatch": hatch or None, "edgecolor": INK, "linewidth": 0}
        for name, (hatch, colour) in looks.items()
    }


def _paler(colour: str) -> str:
    return "#" + bytes(round(140 + 0.45 * part) for part in bytes.fromhex(colour[1:])).hex()
