"""What a plan delivers when its units' outages are drawn many times over one series."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.series.options import zone
from lpmdp.simulation.accounts import (
    LIMITED_FIGURES,
    Ledger,
    hourly_cost,
    unserved,
    yearly_limits_of,
)
from lpmdp.simulation.adequacy import Adequacy, by_time, losses_of
from lpmdp.simulation.flows import Run
from lpmdp.simulation.years import (
    WHOLE_YEAR,
    Years,
    carried_over,
    mean_and_error,
    quantile_and_error,
    year_starts,
)
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.outages import Draw, Units, draw_outages, with_outages
from lpmdp.uncertainty.trajectory import Trajectory

# The first columns of a tally. Emissions and budgets follow.
TALLIED = ("total_cost", "lole_hours", "lole_days", "unserved_energy", "events")
HEADLINE = ("total_cost", "lole_hours", "unserved_energy")
# Years simulated by default: for a replay, for a plan's own check, and without the compiled loop.
YEARS, CHECK_YEARS, SLOW_YEARS = 10_000, 1_000, 100
LEAST_DRAWS, MOST_DRAWS = 10, 20_000
# Draws of about this many hours in all share one random stream, whichever worker runs them.
BLOCK_HOURS = 500_000


@dataclass(frozen=True, eq=False)
class Draws:
    """`worst` is the draw with the most unserved energy."""

    years: Years
    worst: Trajectory

    def figures(self) -> dict[str, float]:
        """The means, scaled to a year."""
        return {name: float(self.years.by_draw(name).mean()) for name in HEADLINE}

    def estimates(self) -> dict[str, tuple[float, float]]:
        """Each figure of adequacy, with its standard error."""
        draws = {name: self.years.by_draw(name) for name in TALLIED}
        found = {name: mean_and_error(values) for name, values in draws.items()}
        found["event_hours"] = _ratio(draws["lole_hours"], draws["events"])
        found["event_energy"] = _ratio(draws["unserved_energy"], draws["events"])
        for name in ("lole_hours", "unserved_energy"):
            values = self.years.whole(name)
            variance, error = mean_and_error(((values - values.mean()) ** 2).mean(axis=1))
            found[f"{name}_deviation"] = variance**0.5, error / 2 / (variance**0.5 or 1.0)
            found[f"{name}_q95"] = quantile_and_error(values, 0.95)
        lost = self.years.whole("lole_hours") > 0
        return found | {"years_with_loss": mean_and_error(lost.mean(axis=1))}

    def exceedance(self) -> pd.DataFrame:
        years = {name: self.years.whole(name) for name in HEADLINE[1:]}
        shares = np.geomspace(1 / years["lole_hours"].size, 1, 100)
        reached = {name: np.quantile(x, 1 - shares, method="higher") for name, x in years.items()}
        return pd.DataFrame({"probability": shares} | reached)


def _ratio(above: Floats, below: Floats) -> tuple[float, float]:
    """Its error is by the delta method."""
    if not below.any():
        return math.nan, math.nan
    ratio = float(above.sum() / below.sum())
    return ratio, mean_and_error(above - ratio * below)[1] / float(below.mean())


@dataclass(frozen=True, eq=False)
class OutageView:
    """How a policy sees outages: it adds up the `keys` of the units that are out, and bins the sum
    between `edges`.

    An engine may also offer a compiled loop to `operate` a draw. That fills in each hour's cost,
    unserved load and emissions.
    """

    units: Units
    keys: Floats
    edges: Floats
    operate: Callable[[Draw, Floats, Floats, Floats], None] | None = None


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """Each unit fails and is repaired by itself. `simulate` runs the plan through the result."""

    system: System
    path: Trajectory
    simulate: Callable[[Trajectory], Run]
    view: OutageView
    time_zone: str = "UTC"

    def draws_for(self, years: float = YEARS, slow_years: float = SLOW_YEARS) -> int:
        hours = (years if self.view.operate else slow_years) * self.system.hours_per_year
        most = MOST_DRAWS * years / YEARS if self.view.operate else 5 * slow_years
        return int(np.clip(math.ceil(hours / len(self.path.load)), LEAST_DRAWS, most))

    def one_draw(self, seed: int, number: int) -> Trajectory:
        return self._with_outages(next(self._stream(seed, number)))

    def run(self, draws: int, seed: int = 0, workers: int | None = None) -> Draws:
        system, hours = self.system, len(self.path.load)
        labels, starts = year_starts(self.path, system.hours_per_year, self.time_zone)
        budgets = [key for key in yearly_limits_of(system) if key not in LIMITED_FIGURES]
        names = [*TALLIED, "emissions", *budgets]
        sums = np.zeros((draws, len(labels), len(names)))
        days, firsts = self._days(), range(0, draws, max(BLOCK_HOURS // hours, 1))
        by_bus, risk = np.zeros((draws, len(labels), 3, len(system.buses))), np.zeros(hours)

        def block(first: int) -> Floats:
            """Fill in the sums of these draws, and count how often each hour loses load."""
            stream, times = self._stream(seed, first), np.zeros(hours)
            hourly = np.empty((3 + len(budgets), hours))
            for number in range(first, min(first + firsts.step, draws)):
                by_bus[number] = self._operate(next(stream), hourly, starts, budgets)
                _tally(hourly, days, starts, sums[number], times)
            return times

        pool = ThreadPoolExecutor((workers or os.cpu_count()) if self.view.operate else 1)
        with pool, progress.task("Drawing outages", len(firsts)) as advance:
            for times in pool.map(block, firsts):
                risk += times * system.hours_per_year / (draws * hours)
                advance()
        # No draw was kept, so the worst is drawn again from the stream of its block.
        number = int(sums[..., TALLIED.index("unserved_energy")].sum(axis=1).argmax())
        place = number % firsts.step
        worst = next(islice(self._stream(seed, number - place), place, None))
        lengths = np.diff(starts).astype(float)
        yearly = np.moveaxis(sums, 2, 0) * system.hours_per_year / lengths
        figures = dict(zip(names, yearly, strict=True))
        figures["total_cost"] += system.fixed_cost
        figures |= {key: figures[LIMITED_FIGURES.get(key, key)] for key in yearly_limits_of(system)}
        if self.view.operate:  # It has one bus, which loses what the system does.
            by_bus[..., 0] = sums[:, :, [1, 3, 4]]
        when = by_time(self.path, risk, self.time_zone)
        adequacy = Adequacy.of(system, by_bus.sum(axis=1) / hours, np.ones(draws), when)
        if len(labels) > 1 and hours >= WHOLE_YEAR * system.hours_per_year:
            by_year = by_bus.mean(axis=0) / lengths[:, None, None]
            adequacy = adequacy.no_surer_than(Adequacy.of(system, by_year, lengths, when))
        years = Years(labels, lengths, system.hours_per_year, figures, adequacy)
        return Draws(years, self._with_outages(worst))

    def _operate(self, draw: Draw, hourly: Floats, starts: Ints, budgets: list[str]) -> Floats:
        """Fill in each hour's cost, unserved load, emissions, and use of each of the `budgets`.

        Unless the loop is compiled, it gives each year's sum of the run's `losses_of`.
        """
        if self.view.operate:
            self.view.operate(draw, *hourly)
            return np.zeros(1)
        run = self.simulate(self._with_outages(draw))
        ledger = Ledger(run.flows)
        used = (ledger.hourly_use[key] for key in budgets)
        hourly[:] = hourly_cost(run.flows), unserved(run.flows), ledger.emitted, *used
        hourly[0, starts[:-1]] += carried_over(run.flows, starts)
        hourly[0, -1] += run.settlement
        return np.add.reduceat(losses_of(run.flows), starts[:-1])

    def _stream(self, seed: int, number: int) -> Iterator[Draw]:
        """Draws without end, each of which overwrites the one before."""
        hours, random = len(self.path), np.random.default_rng([seed, number, 1])
        parts = len(self.system.generators if self.view.operate else self.system.parts)
        draw = Draw(np.empty((parts, hours)), np.empty(hours), np.empty(hours, bool))
        while True:
            draw_outages(self.view.units, self.view.keys, random, draw)
            yield draw

    def _with_outages(self, draw: Draw) -> Trajectory:
        path, edges = self.path, self.view.edges
        states = path.states * (len(edges) + 1) + np.searchsorted(edges, draw.key)
        parts = zip(self.system.parts, draw.out, strict=False)
        factors = [(1 - out).clip(0) / part.mean_in_service for part, out in parts if part.outages]
        return with_outages(replace(path, states=states), self.system, np.array(factors))

    def _days(self) -> Ints:
        if (stamps := self.path.stamps) is None:
            return np.arange(len(self.path.load)) // 24
        local = stamps.tz_convert(zone(self.time_zone)).tz_localize(None)
        return local.to_numpy().astype("datetime64[D]").astype(np.int64)


@kernel(fastmath={"reassoc"})
def _tally(hourly: Floats, days: Ints, starts: Ints, sums: Floats, times: Floats) -> None:
    """Add to `sums`, by (year, figure), and to the `times` that each hour has lost load.

    Lost hours and events are as in accounts.py.
    """
    cost, lost, last = hourly[0], hourly[1], -2
    for year in range(len(starts) - 1):
        sums[year, 0] += cost[starts[year] : starts[year + 1]].sum()
        for row in range(2, len(hourly)):
            sums[year, row + 3] += hourly[row, starts[year] : starts[year + 1]].sum()
        for hour in range(starts[year], starts[year + 1]):
            if lost[hour] > 0:
                sums[year, 1] += 1
                sums[year, 2] += last < 0 or days[hour] != days[last]
                sums[year, 3] += lost[hour]
                sums[year, 4] += last != hour - 1
                times[hour] += 1
                last = hour
