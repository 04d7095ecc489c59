"""Where a finite Markov chain spends its time."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from relaygym._jit import Array


def long_run_shares(transitions: sparse.csr_array) -> Array:
    """The long-run share of time in each state, starting from state 0.

    The chain may be periodic, and may have states that it leaves for good or never reaches.
    """
    count = transitions.shape[0]
    _, classes = csgraph.connected_components(transitions, connection="strong")
    sources, targets = transitions.nonzero()
    passing = np.isin(classes, classes[sources[classes[sources] != classes[targets]]])
    entry = np.zeros(count)
    if passing[0]:
        inside = np.flatnonzero(passing)
        visits = _visits(transitions, inside, (inside == 0).astype(float))
        entry = np.where(passing, 0, transitions[inside].T @ visits)
    else:
        entry[0] = 1

    shares = np.zeros(count)
    for label in np.unique(classes[entry > 0]):
        members = np.flatnonzero(classes == label)
        shares[members] = entry[members].sum() * _stationary(transitions[members][:, members])
    return shares / shares.sum()


def _visits(transitions: sparse.csr_array, inside: Array, start: Array) -> Array:
    """Expected visits to each state of `inside` before the chain leaves them."""
    system = sparse.eye_array(len(inside)) - transitions[inside][:, inside]
    return np.atleast_1d(spsolve(system.T.tocsc(), start))


def _stationary(transitions: sparse.csr_array) -> Array:
    """For an irreducible chain: the balance equations, with one replaced by Σπ = 1."""
    count = transitions.shape[0]
    if count == 1:
        return np.ones(1)
    balance = (sparse.eye_array(count) - transitions).T.tocsr()
    system = sparse.vstack([balance[:-1], sparse.csr_array(np.ones((1, count)))])
    target = np.eye(1, count, count - 1)[0]
    return np.maximum(spsolve(system.tocsc(), target, permc_spec="MMD_AT_PLUS_A"), 0)
