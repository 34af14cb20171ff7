"""Smoothing for thin rows that leaves the distribution of net load, tails and all, as it was."""

import itertools

import numpy as np
from scipy import sparse

from lpmdp.system import Ints
from lpmdp.uncertainty.states import LEVEL, MEMORY, distinct

# More rounds would balance the rarest states more closely, but slow down every fit.
BALANCING_ROUNDS = 1500


def smooth(states: Ints, seen: sparse.csr_array, strength: float) -> sparse.csr_array:
    """Each state borrows `strength` transitions, from the *changes* seen at its neighbours.

    That alone would pull rare states towards common ones. So rows and columns are then scaled
    until every state is entered and left as often as in the series.
    """
    borrowed = _neighbours_changes(states, seen.tocoo())
    shares = sparse.diags_array(strength / np.maximum(borrowed.sum(axis=1), 1.0))
    flows = seen + shares @ borrowed
    leaving, entering = seen.sum(axis=1), seen.sum(axis=0)
    backwards, columns = sparse.csr_array(flows.T), np.ones(len(states))
    for _ in range(BALANCING_ROUNDS):
        rows = leaving / np.maximum(flows @ columns, 1e-300)
        columns = entering / np.maximum(backwards @ rows, 1e-300)
    balanced = sparse.csr_array(sparse.diags_array(rows) @ flows @ sparse.diags_array(columns))
    balanced.eliminate_zeros()
    return balanced


def _neighbours_changes(states: Ints, seen: sparse.coo_array) -> sparse.csr_array:
    total = sparse.csr_array(seen.shape)
    for offset in itertools.product((-1, 0, 1), repeat=2):
        if any(offset):
            moved = states.copy()
            moved[:, [MEMORY, LEVEL]] += offset
            together, place = distinct(np.vstack([states, moved]))
            known = np.full(len(together), -1)
            known[place[: len(states)]] = np.arange(len(states))
            beside = known[place[len(states) :]]
            origin, target = beside[seen.row], beside[seen.col]
            exists = (origin >= 0) & (target >= 0)
            total += sparse.csr_array(
                (seen.data[exists], (origin[exists], target[exists])), seen.shape
            )
    return total
