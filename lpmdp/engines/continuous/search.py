"""The least point of a cost that is close to convex, from its values and slopes.

This is a proximal bundle method with a quasi-Newton metric. The slopes seen so far are planes under
the cost, which catch its kinks; the metric catches its curvature. Each step goes to the least point
of the two together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from lpmdp.system import Floats

# Kinks make the metric too steep, so the search ends only if flatter ones see no gain either.
# Where the cost is not quite convex, the flattest would only chase its ripples.
FLATTER, FLATTER_IF_CONVEX = 8.0 ** np.arange(2), 8.0 ** np.arange(6)
# A step that loses this many times what it was to gain has hit a wall, which its plane will mark.
WALL = 30.0
# More planes catch more kinks, but make each step slower to find.
MOST_PLANES = 60
# No curvature is under this share of the greatest, so that the metric can be inverted.
FLATTEST = 1e-10

# A point that was tried, its cost, and its subgradient.
Plane = tuple[Floats, float, Floats]


@dataclass(frozen=True, eq=False)
class Region:
    """Points between `least` and `most`, with `rows @ point >= bounds`."""

    least: Floats
    most: Floats
    rows: Floats
    bounds: Floats


@dataclass(frozen=True, eq=False)
class Minimum:
    """`gap` estimates how much less another point may cost. `metric` can start a like search."""

    point: Floats
    cost: float
    gap: float
    metric: Floats
    planes: list[Plane]


def minimise(
    cost_and_slopes: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    region: Region,
    metric: Floats,
    tolerance: float,
    trust_region: Callable[[Floats], tuple[Floats, Floats]],
    convex: bool,
) -> Minimum:
    """`tolerance` is a share of the cost. One step stays between the corners of `trust_region`."""
    centre = start
    cost, slopes = cost_and_slopes(centre)
    planes, gap, caution = [(centre, cost, slopes)], np.inf, 1.0
    for _ in range(60 + 30 * len(start)):
        gradients, errors = planes_at(planes, centre, cost)
        low, high = trust_region(centre)
        low, high = np.maximum(low, region.least), np.minimum(high, region.most)
        near = Region(
            low - centre, high - centre, region.rows, region.bounds - region.rows @ centre
        )
        for flatter in FLATTER_IF_CONVEX if convex else FLATTER:
            step = _step(gradients, errors, metric * caution / flatter, near)
            gap = float((errors - gradients @ step).min())
            if gap > tolerance * abs(cost):
                break
        else:
            break
        trial = np.clip(centre + step, low, high)
        trial_cost, trial_slopes = cost_and_slopes(trial)
        if trial_cost - cost < WALL * gap:
            metric = _updated(metric, trial - centre, trial_slopes - slopes)
        if len(planes) >= MOST_PLANES:
            del planes[int(errors.argmax())]
        planes.append((trial, trial_cost, trial_slopes))
        error = abs(cost - trial_cost + trial_slopes @ step)
        if trial_cost < cost:
            (centre, cost, slopes), caution = planes[-1], max(caution / 2, 1.0)
        elif error - trial_slopes @ step > gap / 2:
            caution *= 4  # its plane would not keep the same step from being tried again
    return Minimum(centre, cost, max(gap, 0.0), metric, planes)


def planes_at(planes: list[Plane], centre: Floats, cost: float) -> tuple[Floats, Floats]:
    """The subgradient of each plane, and how far under the `cost` it lies at the `centre`.

    Where the cost is not quite convex, a plane that lies above it is put as far below.
    """
    points, costs, gradients = map(np.array, zip(*planes, strict=True))
    return gradients, np.abs(cost - costs - (gradients * (centre - points)).sum(axis=1))


def _updated(metric: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS with Powell's damping, which also flattens the metric where the cost is straight."""
    expected = metric @ step
    foreseen, seen = step @ expected, step @ change
    if foreseen <= 0:
        return metric
    if seen < 0.2 * foreseen:
        share = 0.8 * foreseen / (foreseen - seen)
        change = share * change + (1 - share) * expected
    learnt = np.outer(change, change) / (step @ change) - np.outer(expected, expected) / foreseen
    # A kink can add so much curvature that rounding leaves none in another direction.
    scale = np.outer(*[np.sqrt(metric.diagonal())] * 2)
    curvature, axes = np.linalg.eigh((metric + learnt) / scale)
    return scale * (axes * np.maximum(curvature, FLATTEST * curvature.max()) @ axes.T)


def _step(gradients: Floats, errors: Floats, metric: Floats, region: Region) -> Floats:
    """Minimises the highest plane plus step @ metric @ step / 2.

    With a slight curvature in the plane's height too, that is the nearest point of a polyhedron,
    which non-negative least squares finds (Lawson and Hanson, Solving Least Squares Problems).
    """
    scale = np.sqrt(metric.diagonal())
    curvature, axes = np.linalg.eigh(metric / np.outer(scale, scale))
    to_step = axes / np.sqrt(np.maximum(curvature, FLATTEST)) / scale[:, None]
    height = 10 * float(((gradients[errors.argmin()] @ to_step) ** 2).sum())
    if not height:
        return np.zeros(len(metric))
    to_step *= np.sqrt(height)
    rows = np.vstack([region.rows, np.eye(len(metric)), -np.eye(len(metric))]) @ to_step
    bounds = np.concatenate([region.bounds, region.least, -region.most])
    cuts = np.c_[-gradients @ to_step / height, np.ones(len(errors)), 1 - errors / height]
    sides = np.vstack([cuts, np.c_[rows, np.zeros(len(rows)), bounds]])
    sides /= np.linalg.norm(sides, axis=1, keepdims=True) + 1e-300
    target = np.eye(sides.shape[1])[-1]
    # SciPy's own `nnls` has given wrong answers to such degenerate problems in several releases.
    weights = lsq_linear(sides.T, target, (0, np.inf), "bvls", 1e-15, max_iter=20 * len(sides)).x
    residual = sides.T @ weights - target
    return _inside(to_step @ (-residual[:-2] / residual[-1]), region)


def _inside(step: Floats, region: Region) -> Floats:
    """Under a flat metric, rounding can leave a step just outside the region."""
    step = np.clip(step, region.least, region.most)
    for row, bound in zip(region.rows, region.bounds, strict=True):
        room = (np.where(row > 0, region.most, region.least) - step) * (row != 0)
        if 0 < (short := bound - row @ step) < row @ room:
            step = step + room * short / (row @ room)
    return step
