"""What does a policy of the user's own cost?"""

import os
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from lpmdp.engines.mdp.capacity.alternation import screen_for
from lpmdp.engines.mdp.capacity.fleets import Fleets
from lpmdp.engines.mdp.measure import GridTables, flows_of
from lpmdp.engines.mdp.problem import Problem
from lpmdp.engines.mdp.stationary import occupation_of
from lpmdp.errors import InputError
from lpmdp.results.evaluate import Evaluation
from lpmdp.results.outcome import figures_of, load_duration
from lpmdp.scenario.schema import Scenario
from lpmdp.series.plain_table import read_plain_table
from lpmdp.simulation.accounts import Ledger, account_of
from lpmdp.simulation.states import state_table
from lpmdp.studies import study
from lpmdp.studies.measures import exact_measures
from lpmdp.studies.planner import Planner
from lpmdp.system import Floats, Ints

Rule = Callable[[pd.DataFrame], Mapping[str, object]]


@study
def evaluate(
    scenario: Scenario, policy: Rule | pd.DataFrame | str | os.PathLike[str]
) -> Evaluation:
    """The long-run cost of a policy, from empty stores. Open capacities go by screening curves.

    Charging that would add to lost load is cut back to what the plants can spare, with a warning.

    Args:
        scenario: A scenario, or its name or path.
        policy: A table or a CSV file with a `move_NAME` column for each store, and any of the state
            columns of `Plan.policy`; a column left out does not matter to the policy. Or a function
            that takes the table of all states and returns {store: its move in each}. A move is the
            change of charge, in the scenario's unit times an hour.

    Returns:
        An `Evaluation`.

    Raises:
        InputError: The scenario is wrong, or the policy misses a state or makes an impossible move.
        NoAnswerError: The distribution of charge does not settle.
    """
    planner = Planner(scenario, lp_for="a policy of your own")
    inputs, levels = planner.inputs, planner.weather.levels
    system, chain = inputs.system, inputs.chain
    for store in (store for store in system.stores if not store.is_sized):
        raise InputError(
            f"a policy is for a store of known size. Give that of storage.{store.name}."
        )
    problem = Problem.of(chain, system)
    states, names = state_table(chain, problem.grid), [store.name for store in system.stores]
    if not names:
        raise InputError("there is no storage for a policy to run. Add a [storage.NAME] table.")
    if callable(policy):
        moves = _ask(policy, states, names)
    else:
        moves = _look_up(policy, states, [f"move_{name}" for name in names])

    asked = actions = _actions(problem, states, moves)
    fleets = Fleets(system, chain.peak)
    while True:  # less charging may call for a smaller fleet, which permits less charging
        occupation = occupation_of(problem, actions)
        built = fleets.built(screen_for(fleets, problem, occupation))
        problem = Problem.of(chain, built, problem.grid)
        actions = _cut_back(problem, actions)
        if not occupation.mean(~problem.permitted):
            break
    changed = (actions != asked)[occupation.state, occupation.level]
    if hours := system.hours_per_year * occupation.weight @ changed:
        inputs.warnings.append(
            f"The policy would shed load to charge, in {hours:,.4g} hours a "
            "year. There it charges only what the plants can spare."
        )
    flows = flows_of(built, problem, occupation)
    return Evaluation(
        **exact_measures(inputs, Ledger(flows).limit_use()),
        **inputs.heading(),
        **figures_of(built, account_of(flows)),
        step=system.step,
        duration_curve=load_duration(flows.load_after_storage, flows.share, system.step, levels),
        _has_levels=True,
        _make_flows=partial(flows_of, built, problem, occupation),
        _make_tables=partial(GridTables, problem, occupation, actions),
    )


def _ask(rule: Rule, states: pd.DataFrame, names: list[str]) -> Floats:
    moves = rule(states.copy())
    try:
        columns = [np.broadcast_to(np.asarray(moves[n], dtype=float), len(states)) for n in names]
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"the policy must return a dictionary with the keys {names}, each with one move for "
            "each row of the table of states."
        ) from None
    return np.column_stack(columns)


def _look_up(
    source: pd.DataFrame | str | os.PathLike[str], states: pd.DataFrame, moves: list[str]
) -> Floats:
    name = "the policy" if not isinstance(source, str | os.PathLike) else str(source)
    table = read_plain_table(source, [*states.columns, *moves], name)
    keys = [column for column in states.columns if column in table.columns]
    if not keys or not set(moves) <= set(table.columns):
        raise InputError(
            f"{name} needs the columns {', '.join(moves)} and at least one of "
            f"{', '.join(states.columns)}. The policy.csv of `lpmdp solve --out` is a model."
        )
    table = table.round(9).drop_duplicates()
    if (twice := table.duplicated(keys)).any():
        raise InputError(f"{name} has two moves for {_named(table[twice][keys])}. Keep one.")
    found = states[keys].astype(float).round(9).merge(table, on=keys, how="left")
    if (lacking := found[moves].isna().any(axis=1)).any():
        raise InputError(f"{name} has no move for {_named(found[lacking][keys])}. Add a row.")
    return found[moves].to_numpy()


def _actions(problem: Problem, states: pd.DataFrame, moves: Floats) -> Ints:
    grid = problem.grid
    steps = moves / np.array([store.step for store in grid.stores])
    for i, (store, axis) in enumerate(zip(grid.stores, grid.axes, strict=True)):
        move, held = np.rint(steps[:, i]), np.tile(grid.level_steps[:, i], problem.chain.size)
        least, most = -np.minimum(held, axis.down), np.minimum(axis.top - held, axis.up)
        if (wrong := ~np.isclose(move.clip(least, most), steps[:, i], atol=1e-6)).any():
            raise InputError(
                f"the policy moves {store.name} by {moves[wrong, i][0]:g} at "
                f"{_named(states[wrong])}. A move must be a multiple of {store.step:g}, within the "
                "store's power, and neither overfill nor overdraw it."
            )
    strides = grid.strides([axis.down + axis.up + 1 for axis in grid.axes])
    actions = (np.rint(steps).astype(np.int64) - grid.action_steps[0]) @ strides
    return actions.reshape(problem.shape)


def _cut_back(problem: Problem, actions: Ints) -> Ints:
    """Take steps off the charging, the last store's first, until each action is permitted."""
    grid = problem.grid
    strides = grid.strides([axis.down + axis.up + 1 for axis in grid.axes])
    for store in reversed(range(len(grid.stores))):
        for _ in range(grid.axes[store].up):
            barred = ~np.take_along_axis(problem.permitted, actions, axis=1)
            actions = actions - strides[store] * (barred & (grid.action_steps[actions, store] > 0))
    return actions


def _named(rows: pd.DataFrame) -> str:
    return ", ".join(f"{column} = {value:g}" for column, value in rows.iloc[0].items())
