"""Redraw Figures 5-12 of ParandehGheibi et al. Where the paper omits a parameter, we choose it."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lpmdp

RATES = np.round(np.geomspace(0.25, 4, 17), 3)
COSTS = {2: "quadratic", 3: "cubic"}


def solved(size: float | None = 1.0, **keys: float) -> lpmdp.Shocks:
    """The fixed shocks of section 4, or uniform ones if `size` is None."""
    changes: dict[str, object] = {"discount_rate": 0.01, **keys}
    if size is not None:
        changes["size"] = {"kind": "fixed", "value": size}
    return lpmdp.shocks(lpmdp.load("shocks", {f"shocks.{key}": v for key, v in changes.items()}))


def panel(title: str, x: str, y: str) -> Axes:
    return Figure(figsize=(5.6, 3.8), layout="constrained").add_subplot(
        title=title, xlabel=x, ylabel=y
    )


def panels() -> Iterator[Axes]:
    """Figures 6 to 12."""
    for exponent in (3, 2):
        axes = panel(f"Value of storage, {COSTS[exponent]} cost", "Capacity", "Share of cost saved")
        for rate in (0.5, 0.8, 1.0, 1.5, 2.0):
            curve = solved(rate=rate, cost_exponent=exponent, capacity=5).by_capacity
            axes.plot(curve["capacity"], curve["value_optimal"], label=f"rate {rate}")
        axes.set_xlim(0, 6)
        yield axes

    for key, label in (("recharge_rate", "recharge"), ("size", "size")):
        axes = panel("Dotted: zero drift", "Rate of shocks", "Capacity for 90% of the value")
        for setting in (0.5, 1.0, 2.0):
            capacities = [solved(rate=float(rate), **{key: setting}).capacity_90 for rate in RATES]
            (line,) = axes.semilogx(RATES, capacities, label=f"{label} {setting}")
            balanced = setting if key == "recharge_rate" else 1 / setting
            axes.axvline(balanced, color=line.get_color(), linestyle=":")
            peak = RATES[np.argmax(capacities)]
            print(f"{label} {setting}: 90% capacity peaks at rate {peak}; zero drift is {balanced}")
        axes.minorticks_off()
        axes.set_xticks(RATES[::4], [f"{rate:g}" for rate in RATES[::4]])
        axes.set_ylim(bottom=0)
        yield axes

    for exponent, name in COSTS.items():
        axes = panel(f"Deficits, {name} cost", "Deficit", "Probability of a larger one")
        table = solved(cost_exponent=exponent).deficits
        for policy in ("optimal", "myopic"):
            axes.plot(table["deficit"], table[policy], label=policy)
        yield axes

    axes = panel("Risk, uniform shocks", "Capacity", "Probability of a deficit over 0.5")
    for exponent, name in {1: "myopic", **COSTS}.items():
        curve = solved(None, rate=1, cost_exponent=exponent).by_capacity
        axes.plot(curve["capacity"], curve["risk_optimal"], label=name)
    yield axes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("parandehgheibi"))
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    lpmdp.figures(lpmdp.shocks(lpmdp.load("shocks")))["policy"].savefig(
        out / "figure-5.png", dpi=150
    )
    for number, axes in enumerate(panels(), 6):
        axes.legend(frameon=False)
        axes.figure.savefig(out / f"figure-{number}.png", dpi=150)  # type: ignore[union-attr]
    print(f"Saved Figures 5-12 in {out}.")


if __name__ == "__main__":
    main()
