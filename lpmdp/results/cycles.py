"""A store's full cycles, with the alpha and beta of Lamont."""

import numpy as np

from lpmdp.system import Floats, Ints


def full_cycles(stored: Floats, standing_loss: float = 0.0) -> tuple[Ints, Ints, Ints]:
    """The hours at which each cycle starts empty, is last full, and ends.

    The value of stored energy rises only while the store is full, and falls only while it is empty.
    So a cycle runs from a trough of the value, alpha, to the end of the next crest, beta, and
    `stored` at the first two hours gives them. The last cycle may wrap round to the first hours.
    The steady rise that makes up for a `standing_loss` does not count.
    """
    change, size = (1 - standing_loss) * stored - np.roll(stored, 1), np.abs(stored)
    noise = 1e-6 * np.maximum(size, np.median(size)) + 1e-11 * size.max()
    hours = np.flatnonzero(np.abs(change) > noise)
    rises = change[hours] > 0
    turns = rises != np.roll(rises, -1)
    troughs = hours[turns & ~rises]
    crests = hours[turns & rises]
    falls = np.roll(hours, -1)[turns & rises]
    late = int(len(crests) > 0 and crests[0] < troughs[0])
    return troughs, np.roll(crests, -late), np.roll(falls, -late)
