"""How sure a simulation's figures are, and how a year's cost is spread."""

from itertools import pairwise

import numpy as np
from scipy.special import gammaincinv

from lpmdp.engines.interface import Measurement
from lpmdp.simulation.accounts import Ledger
from lpmdp.simulation.adequacy import Adequacy, by_time, losses_of
from lpmdp.simulation.flows import Flows
from lpmdp.stages.lp import Purpose
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints

# Loss of load that fewer cycles have had is shown as an upper limit, with this confidence.
FEW_LOSSES, CONFIDENCE = 10, 0.95
# An event that was never seen is taken to be the worst of so many hard stages, from empty stores.
HARD_STAGES = 100
# Where each stage's cost is known, the spread of a year's cost comes from so many drawn years.
DRAWN_YEARS = 500
_FIGURES = ("lole_hours", "unserved_energy", "emissions", "curtailment_hours")
_FIGURES += ("curtailed_energy", "spilled_energy")  # type: ignore[assignment]
_OF_LOSS = ("unserved_energy", "lole_hours")


def measurement_of(
    problem: Problem,
    policy: Policy,
    solvers: Solvers,
    sample: Sample,
    flows: Flows,
    yardstick: Policy,
) -> Measurement:
    stages, ledger = problem.stages, Ledger(flows)
    years = len(sample.cycles.weight) / problem.weather.real.calendar.dates

    def figures(rows: slice) -> dict[str, float]:
        account = vars(ledger.account(rows))
        return {name: account[name] for name in _FIGURES} | ledger.limit_use(rows)

    means, upper = figures(np.s_[:]), dict[str, float]()
    errors = dict.fromkeys(means, 0.0)
    unseen = dict.fromkeys(_OF_LOSS, 0.0)  # The part of each error that the batches do not show.
    if len(sample.batches):
        ends = stages.steps * np.append(sample.batches, len(sample.weight))
        table = np.array([list(figures(slice(*rows)).values()) for rows in pairwise(ends)])
        by_stage = table.repeat(np.diff(ends) // stages.steps, axis=0)
        errors = dict(zip(means, sample.estimate(by_stage).error.tolist(), strict=True))
        seen = sample.losses_seen(problem.graph.dates)
        # Most loss of load comes in a few bad years, and a run that had none of them also shows
        # little spread. So the error allows for one more of the worst, unless branches sought them.
        if seen < FEW_LOSSES or (sample.runs is None and errors["unserved_energy"] > 1e-9):
            events = _worst_event(problem, policy, solvers, sample.cycles) / (years * sample.gain)
            more = float(gammaincinv(seen + 1, CONFIDENCE) - seen)
            for name, event in zip(_OF_LOSS, events.tolist(), strict=True):
                unseen[name] = event
                keys = (key for key in means if key == name or key.endswith(f".max_{name}"))
                for key in keys if event else ():
                    errors[key] = float(np.hypot(errors[key], event))
                    upper |= {key: means[key] + event * more} if seen < FEW_LOSSES else {}
    errors["total_cost"] = errors["operating_cost"] = float(stages.money * sample.cost.error)
    if problem.weather.is_drawn:
        for name, error in drawing_errors(problem, yardstick, sample).items():
            errors[name] = float(np.hypot(errors[name], error))
            unseen[name] = float(np.hypot(unseen.get(name, 0.0), error))
    luck = stages.money * float(sample.weight @ sample.luck)
    costs, days = _year_costs(problem, yardstick, sample.cycles), _days(problem, sample)
    adequacy = _adequacy(problem, sample, flows, days)
    for name in _OF_LOSS:  # Each bus bears that part by its share of the loss.
        by_bus = adequacy.by_bus
        share = by_bus[name] / means[name] if means[name] else 1 / len(by_bus)
        by_bus[f"{name}_error"] = np.hypot(by_bus[f"{name}_error"], share * unseen[name])
    years = years if len(sample.batches) else len(costs)
    return Measurement(errors, upper, years, costs, luck, adequacy, days)


def _days(problem: Problem, sample: Sample) -> Ints | None:
    graph, calendar, stages = problem.graph, problem.weather.real.calendar, problem.stages
    if graph.dates != calendar.dates:  # The weather has no seasons.
        return None
    first = calendar.first_days[graph.date[sample.outcomes], None]
    return (first + np.arange(stages.steps) * stages.path.duration // 24).astype(int).ravel()


def _adequacy(problem: Problem, sample: Sample, flows: Flows, days: Ints | None) -> Adequacy:
    steps, losses, month = problem.stages.steps, losses_of(flows), None
    # An exact sample counts as two equal batches, and so has no error.
    firsts = steps * sample.batches if len(sample.batches) else np.zeros(1, np.int64)
    weight = np.add.reduceat(flows.share, firsts)
    batches = np.add.reduceat(flows.share[:, None, None] * losses, firsts) / weight[:, None, None]
    if not len(sample.batches):
        batches, weight = batches.repeat(2, axis=0), weight.repeat(2)
    if days is not None:
        month = (np.datetime64("2000-12-31") + days).astype("datetime64[M]").astype(int) % 12 + 1
    when = by_time(flows.path, flows.hours * losses[:, 0].any(axis=1), month=month)
    return Adequacy.of(flows.system, batches, weight, when)


def drawing_errors(problem: Problem, policy: Policy, sample: Sample) -> dict[str, float]:
    """Where the stages were drawn from a chain: the standard errors that that draw has left."""
    stages, found, year = problem.stages, sample.found, problem.stages.system.hours_per_year
    stage, count = problem.graph.stage[sample.outcomes], len(problem.graph.frequency)
    cost = stages.money * _net_costs(problem, policy, sample)
    kind = problem.weather.distinct_stages()[1]
    lost = stages.amount * found.dispatch[:, stages.program.lost.ravel()].sum(axis=1)
    figures = {"total_cost": cost, "operating_cost": cost}
    figures |= {
        "unserved_energy": year * lost / stages.steps,
        "lole_hours": year * found.lost_steps / stages.steps,
    }
    share, errors = np.bincount(stage, sample.weight, count), {}
    for name, figure in figures.items():
        usual = np.full(count, sample.weight @ figure)
        means = np.divide(
            np.bincount(stage, sample.weight * figure, count), share, usual, where=share > 0
        )
        errors[name] = problem.weather.sampling_error(means[kind])
    return errors


def _net_costs(problem: Problem, policy: Policy, sample: Sample) -> Floats:
    """Each stage pays for what it takes from the stores, at its value as a year opens."""
    found, node = sample.found, np.full(len(sample.weight), problem.graph.opening.argmax())
    last = found.decided[:, : problem.design.stores]
    return found.cost + policy.cost_to_go(node, last) - policy.cost_to_go(node, found.first)


def _worst_event(problem: Problem, policy: Policy, solvers: Solvers, sample: Sample) -> Floats:
    """The most energy and hours that a cycle has lost, or that a stage would from empty stores
    and with all out that can fail. An account in debt can make fuel dearer than lost load, so
    cycles that open with the deepest debts count too."""
    graph, stages, found = problem.graph, problem.stages, sample.found
    stage, drawn = graph.stage[sample.outcomes], (found.first - found.reached[:, 0]).sum(axis=1)
    hardest = np.zeros(len(graph.frequency))
    np.maximum.at(hardest, stage, drawn)
    # A stage that the sample never met may be the hardest of all.
    peak = stages.path.loads(stages.system).sum(axis=1).reshape(len(hardest), -1).max(axis=1)
    taken = np.union1d(np.argsort(-hardest)[:HARD_STAGES], np.argsort(-peak)[:HARD_STAGES])
    outcomes = graph.one_for_each_stage(1, np.random.default_rng(0))[taken, None]
    empty = np.tile(policy.levels[0], (len(taken), 1, 1))
    all_out = (
        None
        if sample.in_service is None
        else np.zeros((len(taken), 1, *sample.in_service.shape[1:]))
    )
    run = outcomes, empty, Purpose(stages.watch[:0]), None, all_out
    tried = simulate(solvers, graph, policy, *run).found
    worst, seen = np.zeros(2), [(found, graph.dates), (tried, 1)]
    if (room := policy.accounts.room * policy.accounts.binds).any():
        cycles = graph.draw(-(-4 * HARD_STAGES // graph.dates), np.random.default_rng(0))[0]
        levels = opening_with(policy.usual[:1].repeat(len(cycles), axis=0), graph.dates)
        in_debt = cycles, levels, Purpose(stages.watch[:0]), np.tile(room, (len(cycles), 1))
        seen.append((simulate(solvers, graph, policy, *in_debt).found, graph.dates))
    for decisions, length in seen:
        lost = decisions.dispatch[:, stages.program.lost.ravel()].sum(axis=1) * stages.amount
        amounts = np.column_stack([lost * (decisions.lost_steps > 0), decisions.lost_steps])
        worst = np.maximum(worst, amounts.reshape(-1, length, 2).sum(axis=1).max(axis=0))
    return worst * stages.path.duration


def _year_costs(problem: Problem, policy: Policy, sample: Sample) -> Floats:
    graph, found, dates = problem.graph, sample.found, problem.weather.real.calendar.dates
    if len(sample.batches):
        costs = _net_costs(problem, policy, sample)
    else:
        stage = graph.stage[sample.outcomes]
        by_stage = np.bincount(stage, sample.weight * found.cost) / np.bincount(
            stage, sample.weight
        )
        drawn = graph.draw(DRAWN_YEARS * dates // graph.dates + 1, np.random.default_rng(0))[0]
        costs = by_stage[graph.stage[drawn.ravel()[: DRAWN_YEARS * dates]]]
    costs = costs[: len(costs) // dates * dates].reshape(-1, dates).mean(axis=1)
    return problem.stages.money * (costs + problem.design.fixed_cost(policy.sizes))
