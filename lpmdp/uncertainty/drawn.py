"""Daily or weekly stages of an hourly chain, which has no real ones.

The stages are drawn by importance sampling, so that rare loads and rare transitions are among them.
Their weights are then calibrated to what the chain is known to do in the long run. That removes
the sampling error of a system without storage, and `sampling_error` tells what is left of it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.calendar import Calendar, RealStages
from lpmdp.uncertainty.draw import draw_from
from lpmdp.uncertainty.levels import Levels
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.regimes import MOST_REGIMES, NET_ENERGY, RegimeChain, Regimes
from lpmdp.uncertainty.stages import NET_LOAD, StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

STAGES, SEED = 1000, 0
# A share is calibrated only if so many of the drawn stages have some of it. Where no weights can
# meet all of those shares, the next number is tried.
LEAST_STAGES = (10, 100, 300, np.inf)
# With this half-life, in hours, a moving average is the last hour's value.
NO_MEMORY = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawnWeather(StagedWeather):
    """The regime is the load of a stage's last hour, which is the state of the `source`.

    Attributes:
        source: A chain with one state for each hour and load, whose period divides a stage.
        states: By (stage, hour): the states of each distinct stage, from the hour before it.
        copies: How often each was drawn.
        ratio: The probability of each in the source, over that with which it was drawn.
    """

    is_drawn: bool = True
    source: Chain
    states: Ints
    copies: Ints
    ratio: Floats

    @classmethod
    def of(cls, source: Chain, calendar: Calendar) -> Self | None:
        """There is none unless the load tells the state, and the stages link all the regimes."""
        length = calendar.stage_hours
        if source.labels or length % source.period:
            return None
        drawn, ratio = _drawn_stages(source, length, np.random.default_rng(SEED))
        states, first, copies = np.unique(drawn, axis=0, return_index=True, return_counts=True)
        load = source.load[states[:, 1:]].ravel()
        hours = Trajectory(load, np.arange(len(load)) % 24)
        real = RealStages(calendar, np.zeros(len(states), np.int64), hours)
        weather = cls(
            real,
            reference=np.empty(0),
            delivery={},
            pool=calendar.dates,
            source=source,
            states=states,
            copies=copies,
            ratio=ratio[first],
        )
        ends, count = weather._regime_of[states[:, [0, -1]]], weather._regimes.count
        links = sparse.csr_array((copies, tuple(ends.T)), (count, count))
        return weather if connected_components(links, connection="strong")[0] == 1 else None

    @cached_property
    def _regimes(self) -> Regimes:
        """Where the source has too many loads, neighbours share a regime."""
        if self.given:
            return self.given[0]
        opening, closing = self.source.load[self.states[:, [0, -1]]].T
        loads, dates = np.intersect1d(opening, closing), self.real.calendar.dates
        if not 0 < len(loads) <= MOST_REGIMES:
            middles = (np.arange(MOST_REGIMES) + 0.5) / MOST_REGIMES
            loads = np.unique(np.quantile(closing, middles, method="nearest"))
        signal = (np.array([NET_LOAD]), np.array([NO_MEMORY]), np.ones(1))
        levels = Levels(*signal, np.zeros((dates, 1)), loads[:, None])
        return Regimes(levels, 0.0, np.zeros(dates), np.ones(dates), np.empty((len(loads), 0)))

    @cached_property
    def _regime_of(self) -> Ints:
        """By state of the source."""
        series = dict.fromkeys((NET_LOAD, NET_ENERGY), self.source.load)
        every = np.arange(self.source.size)
        return self._regimes.after(series, every, np.zeros_like(every))

    @cached_property
    def _calibration(self) -> tuple[Floats, Floats]:
        """The weight of each stage, and by (stage, control) the figures whose mean is then 0.

        They are the share of hours at each load and of each move between regimes, less its true
        value, and for each regime whether a stage enters it or leaves it.
        """
        source, states, count = self.source, self.states, self._regimes.count
        level, regime = np.unique(source.load, return_inverse=True)[1], self._regime_of
        flows = _flows(source).tocoo()
        loads = np.bincount(level, source.stationary)
        moves = np.bincount(count * regime[flows.row] + regime[flows.col], flows.data, count**2)
        seen_moves = count * regime[states[:, :-1]] + regime[states[:, 1:]]
        entered = np.eye(count)[regime[states[:, -1]]] - np.eye(count)[regime[states[:, 0]]]
        seen = np.hstack([_shares(level[states[:, 1:]], len(loads)), _shares(seen_moves, count**2)])
        errors, stages = seen - np.append(loads, moves), self.copies @ (seen > 0)
        for least in LEAST_STAGES:
            controls = np.hstack([entered, errors[:, stages >= least]])
            if found := _calibrated(self.copies * self.ratio, controls):
                return found
        raise NoAnswerError("The drawn stages cannot be weighted. Give the net load as a series.")

    @cached_property
    def chain(self) -> RegimeChain:
        series, opening = self._series(self.real.hours), self._regime_of[self.states[:, 0]]
        weight = self._calibration[0]
        return RegimeChain.of(self.real, series, self._regimes, self.pool, opening, weight)

    def sampling_error(self, figure: Floats) -> float:
        """Only the part of the figure that the controls do not explain has an error."""
        weight, controls = self._calibration
        root = np.sqrt(weight)
        known = root[:, None] * np.column_stack([np.ones(len(root)), controls])
        slopes, _, rank, _ = np.linalg.lstsq(known, root * figure, rcond=1e-10)
        residual = root * (root * figure - known @ slopes)
        return float(np.sqrt((residual**2 / self.copies).sum() * STAGES / (STAGES - rank)))


def _flows(chain: Chain) -> sparse.csr_array:
    """By (state, next state): the share of all hours in which the chain makes that transition."""
    flows = sparse.csr_array(chain.transitions * chain.stationary[:, None])
    flows.eliminate_zeros()
    return flows


def _drawn_stages(chain: Chain, length: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Their states and their likelihood ratios. Each is drawn both ways from one transition.

    Half of those transitions are chosen by their flow, and half by its fifth root.
    """
    flows, period = _flows(chain), chain.period
    moves, roots = flows.tocoo(), flows.data**0.2
    chance = (moves.data + roots / roots.sum()) / 2
    dice = (np.arange(STAGES) + random.random()) / STAGES
    chosen = np.searchsorted(np.cumsum(chance)[:-1], dice)
    origin, target = moves.row[chosen], moves.col[chosen]

    backwards = sparse.csr_array(flows.T / flows.sum(axis=0).clip(1e-300)[:, None])
    earlier = draw_from(backwards, origin, length, random)[:, ::-1]
    both = np.hstack([earlier, draw_from(chain.transitions, target, length, random)])
    place = chain.hour[target] + period * random.integers(length // period, size=STAGES)
    states = np.take_along_axis(both, length - 1 - place[:, None] + np.arange(length + 1), axis=1)

    favour = sparse.csr_array((chance / moves.data, (moves.row, moves.col)), flows.shape)
    favours = favour[states[:, :-1].ravel(), states[:, 1:].ravel()]
    return states, 1 / favours.reshape(STAGES, length).mean(axis=1)


def _shares(classes: Ints, count: int) -> Floats:
    """By (stage, class): the share of that stage's hours."""
    return np.array([np.bincount(row, minlength=count) for row in classes]) / classes.shape[1]


def _calibrated(prior: Floats, controls: Floats) -> tuple[Floats, Floats] | None:
    """Raking, by Newton's method: the weights nearest to `prior` that centre each control on 0.

    The controls come back scaled.
    """
    weight = prior / prior.sum()
    sizes = np.sqrt(weight @ controls**2)
    controls = controls[:, sizes > 1e-12] / sizes[sizes > 1e-12]
    for _ in range(30):
        means = weight @ controls
        if np.abs(means).max(initial=0.0) < 1e-10:
            return weight, controls
        off = controls - means
        step = off @ np.linalg.lstsq(off.T * weight @ off, -means, rcond=1e-12)[0]
        weight = weight * np.exp(step.clip(-1, 1))
        weight /= weight.sum()
    return None
