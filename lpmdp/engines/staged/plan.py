"""A frozen policy in its weather. Every figure about it comes from the simulator."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from lpmdp import progress
from lpmdp.engines.interface import Arrays, Bound, Measurement, Request, Solved
from lpmdp.engines.staged import saved
from lpmdp.engines.staged.answer import StagesAnswer
from lpmdp.engines.staged.measurement import measurement_of
from lpmdp.engines.staged.paired import Pairs
from lpmdp.engines.staged.replay import Replayer
from lpmdp.engines.staged.tables import PolicyTables
from lpmdp.simulation.accounts import Account, Caution, Ledger, Margin, Standard
from lpmdp.simulation.flows import Operator, Run
from lpmdp.simulation.years import tail_and_error
from lpmdp.stages.long_run import Forecast, Wanted, long_run
from lpmdp.stages.model import LOST_LOAD
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.uncertainty.outages import without_outages
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

# The last simulation aims at this relative standard error of the cost.
ERROR = 0.0025
# It has at most so many stages, and so many flows in all, since each is kept for the tables.
MOST_STAGES, MOST_FLOWS = 30_000, 30e6
# Without a standard of reliability, rare loss of load gets no more than so many stages.
FOR_LOSSES = 6_000
# A store is short if its level sweeps over all of it more often than this in a year.
SHORT_CYCLES = 20
# The random numbers of the last simulation are a stream of their own, which no search draws from.
FRESH = 1


def most_stages(problem: Problem) -> int:
    return problem.most_stages(MOST_STAGES, MOST_FLOWS)


def restore(
    system: System, weather: StagedWeather, arrays: Arrays, request: Request
) -> "StagedPlan":
    problem, policy = saved.restored(system, weather, arrays)
    plan = StagedPlan(problem, policy, Solvers(problem.stages.program, request.executor))
    plan.system, plan.seed = system.with_table_steps(), request.seed
    plan.method = plan.solved = str(arrays["method"])
    return plan


class StagedPlan(StagesAnswer):
    """It is simulated when a figure is first asked for, to the `error` and by the `deadline`.

    A year's cost is net of the change in stored energy, at the values of the `yardstick`. That is
    the policy itself unless it is cautious. Then `neutral` plans again without the measure of risk.
    """

    weather: StagedWeather
    method = solved = "water-values"
    bound, is_simulated = Bound(-np.inf), True
    forecast: Forecast | None = None
    neutral: Callable[[], Solved] | None = None
    seed, error, deadline = 0, ERROR, np.inf
    _replayer: Replayer | None = None

    def __init__(self, problem: Problem, policy: Policy, solvers: Solvers) -> None:
        self.problem, self.policy, self.solvers = problem, policy, solvers
        self.stages, self.graph, self.design = problem.stages, problem.graph, problem.design
        self.sizes, self.prices, self.yardstick = policy.sizes, policy.accounts.prices, policy
        self.weather = problem.weather.changed(is_held=True)
        self.states = self.graph.dates * self.graph.regimes

    @cached_property
    def sample(self) -> Sample:
        most = most_stages(self.problem)
        for_losses = most if self.stages.system.has_standard else FOR_LOSSES
        wanted = Wanted(self.error, most, self.deadline, self.stages.watch, for_losses)
        random = np.random.default_rng([self.seed, FRESH])
        setting = self.solvers, self.graph, self.design, self.policy, self.forecast
        with progress.task("Simulating the plan"):
            return long_run(*setting, random, wanted, self.problem.scarcity)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.flows)

    @cached_property
    def account(self) -> Account:
        plain = self._ledger.account()
        luck = self.stages.money * float(self.sample.weight @ self.sample.luck)
        return replace(
            plain, total_cost=plain.total_cost - luck, operating_cost=plain.operating_cost - luck
        )

    @cached_property
    def measurement(self) -> Measurement:
        run = self.policy, self.solvers, self.sample, self.flows
        return measurement_of(self.problem, *run, self.yardstick)

    @property
    def mean_rents(self) -> Floats:
        """A short store's level between stages counts for what it really cost and saved, and not
        for what the policy expected. Its rents then add up to its profit. For a long store that
        would be mostly noise."""
        rents, found, m = super().mean_rents, self.sample.found, self.design.stores
        by_size, by_first = np.hsplit(-found.by_given, [len(rents)])
        carried = by_first * found.first - (found.by_decided * found.decided)[:, :m]
        swept = (
            self.sample.weight @ np.ptp(found.reached, axis=1) * self.weather.real.calendar.dates
        )
        for k, energy in enumerate(self.design.levels[1].argmax(axis=1) if m else ()):
            if len(self.sample.batches) and swept[k] > SHORT_CYCLES * self.sizes[energy] > 0:
                as_run = by_size[:, energy] + carried[:, k] / self.sizes[energy]
                rents[energy] += self.sample.weight @ (as_run - found.rents[:, energy])
        if (premiums := self.policy.premiums).any():
            standards = self.problem.standards
            losses = standards.losses(self.policy, self.sample)
            rents += standards.added_rents(premiums, losses.saved)
        return rents

    def saved(self) -> Arrays:
        return {"method": np.array(self.method), **saved.arrays_of(self.problem, self.policy)}

    def values(self) -> PolicyTables:
        return self._tables

    @cached_property
    def _tables(self) -> PolicyTables:
        sample = partial(getattr, self, "sample")  # Some tables need no simulation.
        return PolicyTables(self.problem, self.system, self.policy, sample)

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        path, in_service = without_outages(path, self.system)
        if not len(in_service):
            return Replayer(self.problem, self.system, self.policy, path, operator).run(None)
        # The draws of outages over one series share its models, which take long to build.
        if not (self._replayer and self._replayer.is_for(path, operator)):
            self._replayer = Replayer(self.problem, self.system, self.policy, path, operator)
        return self._replayer.run(in_service)

    def simulate_each(self, path: Trajectory, operators: list[Operator]) -> list[Run]:
        """Pyomo builds the models one after another, and HiGHS then runs them side by side."""
        if self.system.has_outages:
            return super().simulate_each(path, operators)
        replayers: list[Replayer] = []
        for operator in operators:
            setting = self.problem, self.system, self.policy, path, operator
            replayers.append(Replayer(*setting, *replayers[:1]))
        with progress.task("Replaying"):
            return self.solvers.executor.in_threads(lambda x: x.run(None), replayers)

    @property
    def lost_load_price(self) -> float:  # type: ignore[override]
        common = self.stages.price * self.problem.standards.common(self.policy.premiums)
        return max(super().lost_load_price - common, 0.0) if self.system.caps != NO_CAPS else 0.0

    def shadow_prices(self) -> dict[str, float]:
        """A bus's price goes to its tightest standard. On an exponential tail, hours and energy
        fall in the same proportion, which gives the price of an hour."""
        prices = super().shadow_prices()
        if LOST_LOAD in prices:
            prices[LOST_LOAD] = self.lost_load_price
        for place, premium in enumerate((self.stages.price * self.policy.premiums).tolist()):
            bus, use = self.system.buses[place], self._ledger.limit_use()
            keys = {f"buses.{bus.name}.{key}": most for key, most in bus.standards.items()}
            prices |= dict.fromkeys(keys, 0.0)
            if keys and use[key := max(keys, key=lambda key: use[key] / (keys[key] or 1e-12))]:
                energy = self.flows.hours @ self.flows.lost_load[:, place]
                prices[key] = premium * (energy / use[key] if key.endswith("hours") else 1.0)
        return prices

    def standard(self) -> Standard | None:
        """What it costs in all would be the difference of two costs that each have a gap."""
        price = self.lost_load_price
        return Standard.at_price(self.system, self.account, price, None if price else 0.0)

    def margin(self) -> Margin | None:
        if not self.weather.rise:
            return None
        saving, hours = self._pairs.without_margin()
        return Margin(self.weather.rise, None, self.account.total_cost - saving, hours)

    def caution(self) -> Caution | None:
        if not (self.neutral and (theirs := (neutral := self.neutral()).measurement)):
            return None
        both = self.measurement, theirs
        (own_tail, tail), errors = zip(*(tail_and_error(x.year_costs) for x in both), strict=True)
        return Caution(
            self.account.total_cost - neutral.account.total_cost,
            math.hypot(*(x.standard_errors["total_cost"] for x in both)),
            tail - own_tail,
            math.hypot(*errors),
        )

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.problem, self.policy, self.solvers, self.sample.cycles)

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        return partial(self._pairs.unserved, system)

    def unserved_without_storage(self) -> Callable[[float], float]:
        if self.system.has_outages:
            return self.unserved_with(self.system.without_storage())
        return partial(self._pairs.unserved_by_plants, self.system)
