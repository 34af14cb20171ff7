"""The long-run behaviour of any finite Markov chain: periodic, reducible or neither."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from lpmdp.system import Floats, Ints


def closed_classes(transitions: sparse.csr_array) -> list[Ints]:
    """The sets of states that, once entered, are never left."""
    count, label = connected_components(transitions, connection="strong")
    origin, target = transitions.nonzero()
    leaky = np.zeros(count, dtype=bool)
    leaky[label[origin[label[origin] != label[target]]]] = True
    return [np.flatnonzero(label == closed) for closed in np.flatnonzero(~leaky)]


def long_run(transitions: sparse.csr_array, start: Floats, discount: float = 1.0) -> Floats:
    """The share of (discounted) time spent in each state, from the distribution `start`."""
    if discount < 1:
        leaving = sparse.eye_array(len(start)) - discount * transitions
        visits = np.maximum(spsolve(sparse.csc_array(leaving.T), start), 0.0)
        return visits / visits.sum()
    classes = closed_classes(transitions)
    arrivals = start.copy()
    transient = np.setdiff1d(np.arange(len(start)), np.concatenate(classes))
    if len(classes) > 1 and len(transient):
        visits = _visits(transitions, transient, start[transient])
        arrivals += visits @ transitions[transient]

    share = np.zeros(len(start))
    for members in classes:
        weight = arrivals[members].sum() if len(classes) > 1 else 1.0
        if weight > 0:
            share[members] = weight * _stationary(transitions[members][:, members])
    return share / share.sum()


def _stationary(transitions: sparse.csr_array) -> Floats:
    """Of an irreducible chain: the visits to each state between two visits to an anchor."""
    size = transitions.shape[0]
    # A rarely visited anchor would make the system ill-conditioned, so find a common one.
    rough = np.ones(size)
    for _ in range(50):
        rough += rough @ transitions
    anchor = int(rough.argmax())
    others = np.delete(np.arange(size), anchor)
    visits = np.ones(size)
    if size > 1:
        visits[others] = _visits(transitions, others, transitions[[anchor]].toarray()[0, others])
    return visits / visits.sum()


def _visits(transitions: sparse.csr_array, inside: Ints, entries: Floats) -> Floats:
    """The expected visits to the states `inside` before the chain leaves them."""
    # Summing the ways out is accurate where one minus the probability of staying would cancel.
    moves = transitions - sparse.diags_array(transitions.diagonal())
    leaving = sparse.diags_array(moves.sum(axis=1)[inside]) - moves[inside][:, inside]
    return np.maximum(spsolve(sparse.csc_array(leaving.T), entries), 0.0)
