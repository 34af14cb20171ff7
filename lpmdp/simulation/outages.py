"""What a plan delivers when its units' outages are drawn many times over one series."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.series.options import zone
from lpmdp.series.years import calendar_years
from lpmdp.simulation.accounts import account_of, hourly_cost, unserved
from lpmdp.simulation.flows import Run
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.outages import Draw, Units, draw_outages, relative_factors, units_of
from lpmdp.uncertainty.trajectory import Trajectory

# The columns of a tally.
TALLIED = ("total_cost", "lole_hours", "lole_days", "unserved_energy", "events")
HEADLINE = ("total_cost", "lole_hours", "unserved_energy")
# Years simulated by default: for a replay, for a plan's own check, and without the compiled loop.
YEARS, CHECK_YEARS, SLOW_YEARS = 10_000, 1_000, 100
LEAST_DRAWS, MOST_DRAWS = 10, 20_000
# Draws of about this many hours in all share one random stream, whichever worker runs them.
BLOCK_HOURS = 500_000
# A year counts for the spread if it has this share of the hours of the longest.
WHOLE_YEAR = 0.9


@dataclass(frozen=True, eq=False)
class Draws:
    """`sums` is by (draw, year, `TALLIED`). `worst` is the draw with the most unserved energy."""

    sums: Floats
    hours: Ints
    hours_per_year: float
    fixed_cost: float
    emissions: float
    worst: Trajectory

    def figures(self, year: int | slice = np.s_[:]) -> dict[str, float]:
        """The means, scaled to a year."""
        means = self._scaled(year).mean(axis=0)
        return {name: float(means[TALLIED.index(name)]) for name in HEADLINE}

    def estimates(self) -> dict[str, tuple[float, float]]:
        """Each figure of adequacy, with its standard error."""
        draws = dict(zip(TALLIED, self._scaled(np.s_[:]).T, strict=True))
        found = {name: _mean(values) for name, values in draws.items()}
        found["event_hours"] = _ratio(draws["lole_hours"], draws["events"])
        found["event_energy"] = _ratio(draws["unserved_energy"], draws["events"])
        years = self._whole_years()
        for name in ("lole_hours", "unserved_energy"):
            values = years[:, :, TALLIED.index(name)]
            variance, error = _mean(((values - values.mean()) ** 2).mean(axis=1))
            found[f"{name}_deviation"] = variance**0.5, error / 2 / (variance**0.5 or 1.0)
            found[f"{name}_q95"] = _quantile(values, 0.95)
        lost = years[:, :, TALLIED.index("lole_hours")] > 0
        return found | {"years_with_loss": _mean(lost.mean(axis=1))}

    def exceedance(self) -> pd.DataFrame:
        years = self._whole_years().reshape(-1, len(TALLIED))
        shares = np.geomspace(1 / len(years), 1, 100)
        return pd.DataFrame(
            {"probability": shares}
            | {
                name: np.quantile(years[:, TALLIED.index(name)], 1 - shares, method="higher")
                for name in HEADLINE[1:]
            }
        )

    def _whole_years(self) -> Floats:
        whole = np.flatnonzero(self.hours >= WHOLE_YEAR * self.hours.max())
        return np.stack([self._scaled(int(year)) for year in whole], axis=1)

    def _scaled(self, year: int | slice) -> Floats:
        years = np.atleast_1d(np.arange(len(self.hours))[year])
        scaled = self.sums[:, years].sum(axis=1) * self.hours_per_year / self.hours[years].sum()
        scaled[:, 0] += self.fixed_cost
        return scaled


def _mean(values: Floats) -> tuple[float, float]:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return float(values.mean()), float(error)


def _ratio(above: Floats, below: Floats) -> tuple[float, float]:
    """Its error is by the delta method."""
    if not below.any():
        return math.nan, math.nan
    ratio = float(above.sum() / below.sum())
    return ratio, _mean(above - ratio * below)[1] / float(below.mean())


def _quantile(values: Floats, share: float) -> tuple[float, float]:
    """By (draw, year). Its error is from the quantiles two errors of the share away."""
    error = math.sqrt(share * (1 - share) / values.size)
    low, middle, high = np.quantile(values, np.clip(share + error * np.array([-2, 0, 2]), 0, 1))
    return float(middle), float(high - low) / 4


def years_of(path: Trajectory, hours_per_year: float, time_zone: str) -> Ints:
    """Of each hour."""
    if path.stamps is None:
        return 1 + np.arange(len(path.load)) // max(round(hours_per_year), 1)
    return calendar_years(path.stamps, time_zone)


@dataclass(frozen=True, eq=False)
class OutageView:
    """How a policy sees outages: it adds up the `keys` of the units that are out, and bins the sum
    between `edges`.

    An engine may also offer a compiled loop to `operate` a draw. That fills in each hour's cost and
    unserved load, and returns the emissions.
    """

    units: Units
    keys: Floats
    edges: Floats
    operate: Callable[[Draw, Floats, Floats], float] | None = None


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """Each unit fails and is repaired by itself. `simulate` runs the plan through the result."""

    system: System
    path: Trajectory
    simulate: Callable[[Trajectory], Run]
    view: OutageView | None
    time_zone: str = "UTC"

    def draws_for(self, years: float = YEARS, slow_years: float = SLOW_YEARS) -> int:
        hours = (years if self._compiled else slow_years) * self.system.hours_per_year
        most = MOST_DRAWS * years / YEARS if self._compiled else 5 * slow_years
        return int(np.clip(math.ceil(hours / len(self.path.load)), LEAST_DRAWS, most))

    def one_draw(self, seed: int, number: int) -> Trajectory:
        draw = self._empty()
        self._draw(np.random.default_rng([seed, number, 1]), draw)
        return self._with_outages(draw)

    def run(self, draws: int, seed: int = 0, workers: int | None = None) -> Draws:
        system, hours = self.system, len(self.path.load)
        year, size = (
            years_of(self.path, system.hours_per_year, self.time_zone),
            BLOCK_HOURS // hours,
        )
        starts = np.append(np.unique(year, return_index=True)[1], hours)
        sums = np.zeros((draws, len(starts) - 1, len(TALLIED)))
        days, firsts = self._days(), range(0, draws, max(size, 1))

        def block(first: int) -> tuple[float, float, Draw]:
            random, most, emitted = np.random.default_rng([seed, first, 1]), -1.0, 0.0
            draw, worst, (cost, lost_load) = self._empty(), self._empty(), np.empty((2, hours))
            for own in sums[first : first + firsts.step]:
                self._draw(random, draw)
                emitted += self._operate(draw, cost, lost_load)
                _tally(cost, lost_load, days, starts, own)
                if (lost := own[:, TALLIED.index("unserved_energy")].sum()) > most:
                    most, worst, draw = lost, draw, worst
            return emitted, most, worst

        threads = (workers or os.cpu_count() or 1) if self._compiled else 1
        emissions, most, pool = 0.0, -1.0, ThreadPoolExecutor(threads)
        try:
            with progress.task("Drawing outages", len(firsts)) as advance:
                for emitted, lost, outages in pool.map(block, firsts):
                    emissions += emitted * system.hours_per_year / (hours * draws)
                    if lost > most:
                        most, worst = lost, outages
                    advance()
        finally:
            pool.shutdown(cancel_futures=True)
        year_and_cost = system.hours_per_year, system.fixed_cost
        return Draws(sums, np.diff(starts), *year_and_cost, emissions, self._with_outages(worst))

    @property
    def _compiled(self) -> Callable[[Draw, Floats, Floats], float] | None:
        return self.view.operate if self.view else None

    @cached_property
    def _view(self) -> OutageView:
        units = units_of(self.system)
        return self.view or OutageView(units, units.size, np.empty(0))

    def _operate(self, draw: Draw, cost: Floats, lost: Floats) -> float:
        """Returns the emissions."""
        if self._compiled:
            return self._compiled(draw, cost, lost)
        run = self.simulate(self._with_outages(draw))
        cost[:], lost[:] = hourly_cost(run.flows), unserved(run.flows)
        cost[-1] += run.settlement
        return account_of(run.flows).emissions * len(cost) / self.system.hours_per_year

    def _empty(self) -> Draw:
        hours, plants = len(self.path), len(self.system.generators)
        return Draw(np.empty((plants, hours)), np.empty(hours), np.empty(hours, bool))

    def _draw(self, random: np.random.Generator, draw: Draw) -> None:
        draw_outages(self._view.units, self._view.keys, random, draw)

    def _with_outages(self, draw: Draw) -> Trajectory:
        path, edges = self.path, self._view.edges
        states = path.states * (len(edges) + 1) + np.searchsorted(edges, draw.key)
        factors = relative_factors(self.system, draw.out.T)
        return replace(path, states=states, availability={**path.availability, **factors})

    def _days(self) -> Ints:
        if (stamps := self.path.stamps) is None:
            return np.arange(len(self.path.load)) // 24
        local = stamps.tz_convert(zone(self.time_zone)).tz_localize(None)
        return local.to_numpy().astype("datetime64[D]").astype(np.int64)


@kernel(fastmath={"reassoc"})
def _tally(cost: Floats, lost: Floats, days: Ints, starts: Ints, sums: Floats) -> None:
    """Add to `sums`, by (year, `TALLIED`). Lost hours and events are as in accounts.py."""
    last = -2
    for year in range(len(starts) - 1):
        sums[year, 0] += cost[starts[year] : starts[year + 1]].sum()
        for hour in range(starts[year], starts[year + 1]):
            if lost[hour] > 0:
                sums[year, 1] += 1
                sums[year, 2] += last < 0 or days[hour] != days[last]
                sums[year, 3] += lost[hour]
                sums[year, 4] += last != hour - 1
                last = hour
