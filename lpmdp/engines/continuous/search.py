"""The least point of a cost that is close to convex, from its values and slopes.

This is a proximal bundle method with a quasi-Newton metric. The slopes seen so far are planes under
the cost, which catch its kinks; the metric catches its curvature. Each step goes to the least point
of the two together.

Such a search can stop at a kink, where the cost still falls along a ridge. The planes alone cannot
be fooled so. Their lowest point in a box around the answer bounds what is left to gain there, and
the search goes on while that is too much.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from lpmdp.solver.open_sizes import OpenSizes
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
# Within the box, no point may cost less by this share. A smaller one would chase ripples too.
GAIN = 3e-4
# The step in the box has so little curvature that it misses only this share of that gain.
SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Minimum:
    """`gap` estimates how much less another point may cost. `metric` can start a like search."""

    point: Floats
    cost: float
    gap: float
    metric: Floats


def minimise(
    cost_and_slopes: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    region: OpenSizes,
    metric: Floats,
    tolerance: float,
    trust_radii: Callable[[Floats], tuple[Floats, Floats]],
    convex: bool,
    box_radius: Callable[[Floats], Floats] | None = None,
) -> Minimum:
    """`tolerance` is a share of the cost. One step goes down or up by the `trust_radii` at most.

    With a `box_radius`, the gap is what the planes leave to gain within that box.
    """
    centre = start
    cost, slopes = cost_and_slopes(centre)
    planes, gap, caution = [(centre, cost, slopes)], np.inf, 1.0
    for _ in range(80 + 45 * len(start)):
        points, costs, gradients = map(np.array, zip(*planes, strict=True))
        # Where the cost is not quite convex, a plane that lies above it is put as far below.
        errors = np.abs(cost - costs - (gradients * (centre - points)).sum(axis=1))
        near, is_in_box = _steps_within(region, centre, *trust_radii(centre)), False
        for flatter in FLATTER_IF_CONVEX if convex else FLATTER:
            step, gap = _step(gradients, errors, metric * caution / flatter, near)
            if gap > tolerance * abs(cost):
                break
        else:
            if box_radius is None:
                break
            radius, is_in_box = box_radius(centre), True
            flat = np.diag(SLACK * GAIN * (abs(cost) or 1.0) / len(radius) / radius**2)
            step, gap = _step(
                gradients, errors, flat, _steps_within(region, centre, radius, radius)
            )
            if gap <= GAIN * abs(cost):
                break
        trial = np.clip(centre + step, region.least, region.most)
        trial_cost, trial_slopes = cost_and_slopes(trial)
        if trial_cost - cost < WALL * gap and not is_in_box:
            metric = _updated(metric, trial - centre, trial_slopes - slopes)
        if len(planes) >= MOST_PLANES and not is_in_box:
            del planes[int(errors.argmax())]
        planes.append((trial, trial_cost, trial_slopes))
        error = abs(cost - trial_cost + trial_slopes @ step)
        if trial_cost < cost:
            (centre, cost, slopes), caution = planes[-1], max(caution / 2, 1.0)
        elif error - trial_slopes @ step > gap / 2:
            caution *= 4  # Its plane would not keep the same step from being tried again.
    return Minimum(centre, cost, max(gap, 0.0), metric)


def _steps_within(region: OpenSizes, centre: Floats, down: Floats, up: Floats) -> OpenSizes:
    """The region as it is seen from the `centre`, and no further than so far down and up."""
    least, most = np.maximum(region.least - centre, -down), np.minimum(region.most - centre, up)
    return replace(region, least=least, most=most, needed=region.needed - region.firm @ centre)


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


def _step(
    gradients: Floats, errors: Floats, metric: Floats, region: OpenSizes
) -> tuple[Floats, float]:
    """The step that minimises the highest plane plus step @ metric @ step / 2, and its gain.

    With a slight curvature in the plane's height too, that is the nearest point of a polyhedron,
    which non-negative least squares finds (Lawson and Hanson, Solving Least Squares Problems).
    """
    scale = np.sqrt(metric.diagonal())
    curvature, axes = np.linalg.eigh(metric / np.outer(scale, scale))
    to_step = axes / np.sqrt(np.maximum(curvature, FLATTEST)) / scale[:, None]
    height = 10 * float(((gradients[errors.argmin()] @ to_step) ** 2).sum())
    if not height:
        return np.zeros(len(metric)), float(errors.min())
    to_step *= np.sqrt(height)
    rows = np.vstack([region.firm, np.eye(len(metric)), -np.eye(len(metric))]) @ to_step
    bounds = np.concatenate([[region.needed], region.least, -region.most])
    cuts = np.c_[-gradients @ to_step / height, np.ones(len(errors)), 1 - errors / height]
    sides = np.vstack([cuts, np.c_[rows, np.zeros(len(rows)), bounds]])
    sides /= np.linalg.norm(sides, axis=1, keepdims=True) + 1e-300
    target = np.eye(sides.shape[1])[-1]
    # SciPy's own `nnls` has given wrong answers to such degenerate problems in several releases.
    weights = lsq_linear(sides.T, target, (0, np.inf), "bvls", 1e-15, max_iter=20 * len(sides)).x
    residual = sides.T @ weights - target
    # Under a flat metric, rounding can leave the step just outside the region.
    step = region.feasible(to_step @ (-residual[:-2] / residual[-1]))
    return step, float((errors - gradients @ step).min())
