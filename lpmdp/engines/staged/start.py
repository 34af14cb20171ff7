"""Where the planner starts: from an earlier run, or else from foresight of a few stages."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp.engines.cuts.checkpoint import Checkpoint
from lpmdp.engines.interface import Request
from lpmdp.engines.staged import saved
from lpmdp.errors import NoAnswerError
from lpmdp.stages.joined import solve_joined
from lpmdp.stages.model import units_for
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats, System
from lpmdp.uncertainty.stages import StagedWeather

# The sizes, and the prices of the limits.
Start = tuple[Floats, Floats]
# Without a better guess, each limit starts at this share of an ordinary price.
FIRST_PRICE = 0.3
# A store that the first guess hardly builds starts at this share of its typical sizes.
FIRST_STORE = 0.1
# A first guess has about so many columns, but at least so many stages.
GUESSED_COLUMNS, FEWEST_STAGES = 8_000, 8


def posed(
    system: System, weather: StagedWeather, request: Request, checkpoint: Checkpoint
) -> tuple[Problem, Start | None]:
    """The problem, and the sizes and prices of an earlier run to start from."""
    units, extend = units_for(system, weather.real.hours), request.lp.extend
    if checkpoint.reference is not None and checkpoint.reference.shape == weather.reference.shape:
        held = replace(weather.at_capacities(checkpoint.reference), is_held=True)
        if start := checkpoint.start(problem := Problem.of(system, held, units, extend)):
            return problem, start
    # Wind and solar that are still open are at first taken to make as much as the load takes.
    hours, given = weather.real.hours, weather.capacities(system)
    made = hours.factors(weather.real.plants).mean(axis=0).clip(0.05).sum() or 1.0
    guess = np.where(np.isnan(given), abs(hours.loads(system).sum(axis=1).mean()) / made, given)
    problem = Problem.of(system, weather.at_capacities(guess), units, extend)
    design, old = problem.design, checkpoint.old_sizes
    prices = np.full(design.limits, FIRST_PRICE)
    if request.start_policy and "limits" in request.start_policy:
        prices = saved.prices_in(problem, request.start_policy)
    if request.start:
        return problem, (problem.stages.sizes_of(request.start, design.typical), prices)
    return problem, (old, prices) if old is not None and old.shape == design.cost.shape else None


def start_of(problem: Problem, earlier: Start | None, request: Request) -> Start:
    """The first guess is made even beside an `earlier` start, since it shows if no plan is best."""
    design, guess = problem.design, _first_guess(problem)
    sizes, prices = earlier or guess or (design.typical, np.full(design.limits, FIRST_PRICE))
    if earlier and guess and request.start_policy:
        # A saved plan that lacks a store which now pays is far from the best in all its sizes.
        lacks = _with_every_store(problem, sizes) > sizes
        builds = guess[0] >= _with_every_store(problem, guess[0])
        sizes, prices = guess if builds[lacks].any() else earlier
    return _with_every_store(problem, sizes), prices


def _with_every_store(problem: Problem, sizes: Floats) -> Floats:
    """A store that starts from nothing would show no curves, and its rents would then mislead."""
    stages, design, sizes = problem.stages, problem.design, sizes.copy()
    for store in stages.system.stores:
        own = stages.places(store)
        if store.is_free:  # Its powers are those of the links at its bus.
            links = (x for x in stages.system.links if store.bus in (x.start, x.end))
            own = [own[0], *(stages.place(stages.rating(link)) for link in links)]
        if (sizes[own] < FIRST_STORE / 10 * design.typical[own]).any():
            sizes[own] = np.maximum(sizes[own], FIRST_STORE * design.typical[own])
    return sizes.clip(design.least, design.most)


def _first_guess(problem: Problem) -> Start | None:
    """Sizes and prices from foresight of a few stages, each of which stands for its season."""
    graph, design, program = problem.graph, problem.design, problem.stages.program
    count = min(max(GUESSED_COLUMNS // program.columns, FEWEST_STAGES), graph.dates)
    is_open = design.limits or (design.least < design.most).any()
    if count * program.columns > 4 * GUESSED_COLUMNS or not is_open:
        return None
    # Of some drawn years, this one's stages are the nearest to the mean in all their numbers.
    dates = (np.arange(count) + 0.5) * graph.dates // count
    drawn = graph.stage[graph.draw(200, np.random.default_rng(0))[0][:, dates.astype(np.int64)]]
    path = problem.stages.path
    series = [
        *path.loads(problem.stages.system).T,
        *path.availability.values(),
        *path.inflow.values(),
    ]
    means = np.reshape(series, (len(series), len(graph.frequency), -1)).mean(axis=2)
    off = (means[:, drawn].mean(axis=2).T - means @ graph.frequency) / (means.std(axis=1) + 1e-12)
    stages, weight = drawn[(off**2).sum(axis=1).argmin()], np.full(count, 1 / count)
    with suppress(NoAnswerError):
        best = solve_joined(program, design, stages, weight, stages[:0], graph.dates / count)
        return best.sizes, np.minimum(best.prices, program.dearest)
    return None
