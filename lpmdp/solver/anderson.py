"""Anderson acceleration of a fixed-point iteration x <- f(x)."""

import numpy as np

from lpmdp.system import Floats

MAX_DEPTH = 16
MAX_SETBACKS = 8
MAX_BYTES = 10**9


class Anderson:
    """Proposes the mix of recent images whose residuals cancel best.

    It only proposes. The caller measures each point's error with the true map, and a proposal that
    does much worse than the best point so far is dropped for a plain step. After each such failure
    plain steps run for longer, so at worst the iteration converges as the plain one does.
    """

    def __init__(self, size: int) -> None:
        self._depth = min(MAX_DEPTH, max(MAX_BYTES // (16 * size), 2))
        self._images = np.empty((self._depth, size))
        self._residuals = np.empty((self._depth, size))
        self._gram = np.zeros((self._depth, self._depth))
        self._count = 0
        self._last: tuple[Floats, Floats] | None = None
        self._best: tuple[float, Floats] | None = None
        self._setbacks = 0
        self._failures = 0
        self._plain_steps = 0
        self._residual: Floats | None = None
        self._drift: Floats | None = None
        self._leap = 1.0

    def next(self, point: Floats, image: Floats, error: float) -> Floats:
        if self._best is None or error < self._best[0] or not self._count:
            self._best, self._setbacks = (error, image), 0
        else:
            self._setbacks += 1
            if self._setbacks > MAX_SETBACKS or not np.isfinite(error):
                self._failures += 1
                self._count, self._last, self._plain_steps = 0, None, 2**self._failures
                return self._best[1]
        if self._plain_steps:
            self._plain_steps -= 1
            return self._plain(image, image - point)
        return self._mix(image.ravel(), (image - point).ravel()).reshape(image.shape)

    def _plain(self, image: Floats, residual: Floats) -> Floats:
        """Where two policies nearly tie, the values drift at a constant rate until one gives way.

        Mixing cannot cancel a constant residual, so that drift is followed in ever longer leaps.
        """
        last, self._residual = self._residual, residual
        if not _alike(residual, last, 1e-3):
            return image
        self._leap = 2 * self._leap if _alike(residual, self._drift, 0.1) else 1.0
        self._drift, self._residual = residual, None
        return image + self._leap * residual

    def _mix(self, image: Floats, residual: Floats) -> Floats:
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        slot = self._count % self._depth
        self._count += 1
        used = min(self._count, self._depth)
        np.subtract(residual, last[1], out=self._residuals[slot])
        np.subtract(image, last[0], out=self._images[slot])
        changes = self._residuals[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        ridge = 1e-10 * gram.diagonal() + 1e-14 * (residual @ residual) + 1e-300
        weights = np.linalg.solve(gram + np.diag(ridge), changes @ residual)
        return image - weights @ self._images[:used]


def _alike(one: Floats, other: Floats | None, share: float) -> bool:
    return other is not None and bool(np.abs(one - other).max() <= share * np.abs(one).max())
