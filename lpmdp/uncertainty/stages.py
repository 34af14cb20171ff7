"""Weather that comes a day or a week at a time: a date, a regime, and one real stage in full."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.errors import InputError
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.calendar import RealStages
from lpmdp.uncertainty.levels import Levels, Signal
from lpmdp.uncertainty.regimes import MEMORIES, MOST_REGIMES, NET_ENERGY, RegimeChain, Regimes
from lpmdp.uncertainty.tail import Tail
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import Weather

NET_LOAD = "net load"
# Beside a long store, the levels leave room for this many bins, which remember its droughts.
LEAST_BINS = 3
# A lasting change of load is left to the bins if it is small beside so many mean daily changes.
DAILY_CHANGES = 4


@dataclass(frozen=True, eq=False)
class StagedWeather(Weather):
    """Regimes are levels of prices and load, and bins of the load less wind, sun and inflow.

    Attributes:
        real: The stages that can occur.
        reference: The capacities of wind and solar for which the regimes are fitted.
        delivery: What a unit of inflow can deliver, by the name of the store.
        pool: How many stages on either side of a date lend it their weather.
        memory_hours: That of the bins. Left out, it is the one that is truest to the series. With
            0 there is one regime.
        margin: How many times the tail's rise is added to the highest net loads.
        is_held: Whether the regimes stay as they are when wind and solar change.
        has_only_short_stores: Whether no store outlasts a drought. There are then no bins, and
            the levels follow every turn of the net load.
        widest_pool: How far the pool may widen, to give each level enough real stages.
        trade: By how much a market can move the net load either way, at no change in price.
        is_drawn: Whether the stages were drawn from a chain, and are not those of a series.
        given: The regimes and the tail of a saved rule, which take the place of a fit.
    """

    real: RealStages
    reference: Floats
    delivery: Mapping[str, float]
    pool: int
    memory_hours: float | None = None
    margin: float = 0.0
    is_held: bool = False
    has_only_short_stores: bool = False
    widest_pool: int = 0
    trade: float = 0.0
    is_drawn: bool = False
    given: tuple[Regimes, Tail] | None = None

    @property
    def stage_hours(self) -> int:  # type: ignore[override]
        return self.real.calendar.stage_hours

    @cached_property
    def chain(self) -> RegimeChain:
        if self.given:
            series = self._series(self.real.hours)
            return RegimeChain.of(self.real, series, self.given[0], self.pool)
        if self.memory_hours is None and not self.has_only_short_stores:
            return self.candidates(MEMORIES)[0]
        return self.candidates([self.memory_hours or 0.0])[0]

    def candidates(self, memories: Sequence[float]) -> list[RegimeChain]:
        """A chain for each memory, the truest to the series first. One year can judge none."""
        real, series = self.real, self._series(self.real.hours)
        levels, pool = self._levels(series)
        regimes = (Regimes.fitted(real, series, levels, hours, pool) for hours in memories)
        chains = [RegimeChain.of(real, series, each, pool) for each in regimes]
        return sorted(chains, key=lambda chain: chain.misfit) if len(chains) > 1 else chains

    def _series(self, path: Trajectory) -> dict[str, Floats]:
        return {NET_ENERGY: self.net_energy(path), NET_LOAD: self.net_load(path), **path.others}

    def _levels(self, series: Mapping[str, Floats]) -> tuple[Levels, int]:
        """With the pool that they need. Where bins follow the weather, they follow the rest."""
        net_load, has_bins = series[NET_LOAD], not self.has_only_short_stores
        days = net_load.reshape(-1, min(self.stage_hours, 24)).mean(axis=1)
        slack = DAILY_CHANGES * float(np.abs(days - np.roll(days, 1)).mean())
        signals = [Signal(NET_LOAD, net_load, has_bins, max(self.trade, slack * has_bins))]
        for key, hourly in self.real.hours.others.items():
            if key.endswith((".price", ".variable_cost")):
                signals.append(Signal(key, hourly))
            elif key.startswith("buses."):  # Loads may move from one bus to another.
                signals.append(Signal(key, hourly, is_slow=True, slack=slack))
        # A market that takes up every swing of the net load leaves no droughts, except a river's.
        has_droughts = np.ptp(series[NET_ENERGY]) > (0.0 if self.delivery else self.trade)
        most = MOST_REGIMES // (LEAST_BINS if has_bins and has_droughts else 1)
        pools = range(self.pool, max(self.pool, self.widest_pool) + 1)
        return Levels.fitted(self.real, signals, pools, 1 if self.memory_hours == 0 else most)

    def rule(self) -> dict[str, np.ndarray]:
        """All that was fitted, as plain arrays: what tells the regime, and the tail."""
        regimes = self.chain.regimes
        return {
            **vars(regimes.levels),
            "memory_hours": np.array(regimes.memory_hours),
            "usual": regimes.usual,
            "spread": regimes.spread,
            "edges": regimes.edges,
            "pool": np.array(self.chain.pool),
            "plants": np.array(self.real.plants, dtype=str),
            "reference": self.reference,
            "rivers": np.array(list(self.delivery), dtype=str),
            "delivery": np.array(list(self.delivery.values()), dtype=float),
            "tail": np.array(astuple(self.tail)),
        }

    def with_rule(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """These real stages, held to the `rule` of a weather that may have had others.

        A plant or a river that the rule does not know counts for nothing in the net load.
        """
        levels = Levels(*(arrays[field.name] for field in fields(Levels)))
        bins = (arrays["usual"], arrays["spread"], arrays["edges"])
        regimes = Regimes(levels, float(arrays["memory_hours"]), *bins)
        if len(regimes.usual) != self.real.calendar.dates:
            raise InputError(
                f"The plan was not made in stages of {self.stage_hours} hours. Leave stage_hours "
                "as it was, or solve again."
            )
        capacities = dict(zip(arrays["plants"].tolist(), arrays["reference"], strict=True))
        delivery = dict(zip(arrays["rivers"].tolist(), arrays["delivery"].tolist(), strict=True))
        return replace(
            self,
            reference=np.array([capacities.get(name, 0.0) for name in self.real.plants]),
            delivery={name: delivery.get(name, 0.0) for name in self.delivery},
            pool=max(self.pool, int(arrays["pool"])),
            is_held=True,
            given=(regimes, Tail(*arrays["tail"].tolist())),
        )

    def changed(self, **changes: object) -> Self:
        """With other settings that leave the regimes as they are, and so without a new fit."""
        other = replace(self, **changes)  # type: ignore[arg-type]
        vars(other)["chain"] = self.chain
        return other

    def without_margin(self) -> Self:
        return self.changed(margin=0.0, is_held=True)

    def at_capacities(self, capacities: Floats) -> Self:
        """With the regimes fitted to this wind and solar, unless they are held."""
        is_same = self.is_held or np.array_equal(capacities, self.reference)
        return self if is_same else replace(self, reference=capacities)

    def distinct_stages(self, with_margin: bool = True) -> tuple[Trajectory, Ints]:
        """The hours of the real stages that differ, and which of those each real stage is."""
        real, hours = self.real, self.real.hours
        series = [hours.load, *hours.availability.values(), *hours.inflow.values()]
        table = np.hstack(
            [x.reshape(len(real.date), -1) for x in (*series, *hours.others.values())]
        )
        kinds: dict[bytes, int] = {}
        kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in table])
        firsts = np.unique(kind, return_index=True)[1]
        return (self.hours if with_margin else hours).part(real.hours_of(firsts)), kind

    def sampling_error(self, figure: Floats) -> float:
        """The standard error that drawing the stages gives to the mean of a figure, by real stage.

        The stages of a series are the model itself, and so have none. Drawn years are independent.
        """
        if not self.is_drawn:
            return 0.0
        means = [year.mean() for year in np.array_split(figure, round(self.real.years))]
        return float(np.std(means, ddof=1) / np.sqrt(len(means)))

    def capacities(self, system: System) -> Floats:
        """Of the plants with an hourly availability, less what is out."""
        return system.derated_capacities(self.real.plants)

    def net_load(self, path: Trajectory) -> Floats:
        """Of all buses together, by hour."""
        loads = (series for key, series in path.others.items() if key.startswith("buses."))
        return sum(loads, path.load) - path.factors(self.real.plants) @ self.reference

    def net_energy(self, path: Trajectory) -> Floats:
        rivers = (self.delivery[name] * inflow for name, inflow in path.inflow.items())
        return self.net_load(path) - sum(rivers)

    @cached_property
    def tail(self) -> Tail:
        return self.given[1] if self.given else Tail.fitted(self.net_load(self.real.hours))

    @property
    def rise(self) -> float:
        return self.margin * self.tail.rise

    @cached_property
    def hours(self) -> Trajectory:
        """Those of the real stages, with the tail margin. Buses share it as they do the load."""
        real = self.real.hours
        rise = self.margin * self.tail.raised(self.net_load(real))
        loads = {
            key: np.abs(x).mean() for key, x in real.others.items() if key.startswith("buses.")
        }
        whole = sum(loads.values()) + np.abs(real.load).mean() or 1.0
        raised = {key: real.others[key] + rise * load / whole for key, load in loads.items()}
        real = replace(real, others={**real.others, **raised})
        return real.with_load(rise * (1 - sum(loads.values()) / whole))

    def observe(self, path: Trajectory) -> Trajectory:
        """An hour's state is its date times the number of regimes, plus the regime in which its
        stage ends. That is known as the stage opens."""
        path, calendar, regimes = path.part(path.is_whole), self.real.calendar, self.chain.regimes
        stage, place = calendar.locate(path.stamps)
        stages, counts = np.unique(stage, return_counts=True)
        date = calendar.date(stages)
        after = regimes.after(self._series(path), np.cumsum(counts) - 1, date)
        states = (date * regimes.count + after).repeat(counts)
        return replace(path, states=states, hour=place % 24, stage=stage)

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        chain, length, count = self.chain, self.stage_hours, self.chain.regimes.count
        drawn = chain.draw(math.ceil(hours / length), np.random.default_rng([seed, number]))
        states = chain.state[drawn] // count * count + chain.after[chain.stage[drawn]]
        return replace(
            self.hours.part(self.real.hours_of(chain.stage[drawn])[:hours]),
            stamps=None,
            states=states.repeat(length)[:hours],
            stage=np.arange(hours) // length,
        )
