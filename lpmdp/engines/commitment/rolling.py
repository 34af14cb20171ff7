"""The rolling horizon: solve a day with its look-ahead, keep the day, and hand on its state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lpmdp.engines.commitment.case import DAY, Case, State
from lpmdp.engines.commitment.ending import Goal
from lpmdp.engines.commitment.plan import Plan
from lpmdp.engines.commitment.window import Day, Settings, Windows
from lpmdp.errors import NoAnswerError


class Span(NamedTuple):
    """A window, by positions of snapshots. It begins on `day`, which counts from 1."""

    day: int
    first: int
    kept_until: int
    stop: int


# Given a window, its state and goal, and a way to solve it: the day, perhaps from an earlier run.
Recall = Callable[[Span, State, Goal, Callable[[], Day]], Day]


@dataclass(frozen=True, eq=False)
class Run:
    """The snapshots from `first` until `stop` are scheduled, and no window sees past `horizon`."""

    case: Case
    first: int
    stop: int
    horizon: int
    lookahead: int
    whole_hours: int

    def span_from(self, first: int) -> Span:
        case, begins = self.case, self.case.clock[first, 0]
        day = int(begins // DAY) + 1
        stop = min(case.position(DAY * day + self.lookahead), self.horizon)
        # No later window could see more, so this one is kept whole.
        is_last = stop == self.horizon == self.stop <= case.position(begins + self.whole_hours)
        return Span(day, first, stop if is_last else case.position(DAY * day), stop)

    def spans(self) -> list[Span]:
        spans = [self.span_from(self.first)]
        while spans[-1].kept_until < self.stop:
            spans.append(self.span_from(spans[-1].kept_until))
        return spans


def roll(run: Run, settings: Settings, plan: Plan | None, recall: Recall | None) -> Iterator[Day]:
    case, windows, first = run.case, Windows(settings), run.first
    state = replace(case.initial, charge=plan.charge_before) if plan else case.initial

    def solve(span: Span, state: State, goal: Goal) -> Day:
        window = case.between(span.first, span.stop)
        try:
            return windows.solve(window, span.kept_until - span.first, state, goal)
        except NoAnswerError as error:
            raise NoAnswerError(f"Day {span.day} failed, so the run stops: {error}") from None

    while first < run.stop:
        span = run.span_from(first)
        goal = Goal.of(case, settings.ending, span.stop - 1)
        if plan:
            goal = plan.guide(goal, span.stop - 1 - run.first, case.stores.cyclic)
        afresh = partial(solve, span, state, goal)
        day = recall(span, state, goal, afresh) if recall else afresh()
        first += len(day["output"])
        state = after(case.between(span.first, first), day, state)
        yield day


def after(case: Case, day: Day, state: State) -> State:
    """A solver's rounding must not make the next window infeasible, so it is cut off."""
    on, plants, stores = day["on"].astype(np.int64), case.plants, case.stores
    unchanged = np.cumprod((on == on[-1])[::-1], axis=0).sum(axis=0)
    all_day = (unchanged == len(on)) & (state.on == on[-1])
    return State(
        on[-1],
        unchanged + all_day * state.spell,
        day["output"][-1].clip(plants.min_output[-1], plants.max_output[-1]) * on[-1],
        day["charge"][-1].clip(stores.min_charge[-1], stores.max_charge[-1]),
        state.used + case.usage(day["output"], day["charge"], day["charge_before"]).sum(axis=0),
    )
