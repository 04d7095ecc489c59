"""The states of the chain over buffer levels, with alike relays made interchangeable."""

import itertools
import math

import numpy as np

from relaygym._input.errors import InputError, show
from relaygym._jit import Array
from relaygym._observation import allowed_actions
from relaygym._scenario import Scenario

MAX_STATES = 5000


class NotCoveredError(InputError):
    """The chain over buffer levels does not describe this scenario, or is too large to solve."""


def require_memoryless(scenario: Scenario) -> None:
    """Raise unless slots are independent and the buffer levels are the only memory."""
    reasons = {
        "trace": "a trace's slots need not be independent",
        "doppler": "the channels remember earlier slots",
        "coherence_slots": "the channels remember earlier slots",
        "csi_delay": "the observation shows earlier slots",
        "deadline": "the age of each set matters too",
    }
    plain = Scenario()
    for key, reason in reasons.items():
        if getattr(scenario, key) != getattr(plain, key):
            raise NotCoveredError(
                f"{key}={show(getattr(scenario, key))} is not covered: the buffer levels must be "
                f"the only memory, but {reason}"
            )


class States:
    """Every combination of buffer levels. State 0 has all buffers empty.

    With `symmetric`, combinations that differ only by swapping alike relays are one state.

    Attributes:
        levels: (states, N) one combination for each state.
        next: (states, 2N + 2) the state that each action leads to; −1 if it is forbidden.
    """

    def __init__(self, scenario: Scenario, symmetric: bool) -> None:
        self._scenario = scenario
        relays, capacity = scenario.relays, scenario.buffer_sets
        kinds = np.arange(relays)
        if symmetric:
            variances = [np.broadcast_to(v, relays) for v in (scenario.var_sr, scenario.var_rd)]
            kinds = np.unique(np.transpose(variances), axis=0, return_inverse=True)[1].ravel()
        sizes = np.bincount(kinds).tolist()
        count = math.prod(math.comb(size + capacity, size) for size in sizes)
        if count > MAX_STATES:
            shown = f"{count:,}" if count < 10**12 else f"about 1e{math.log10(count):.0f}"
            why = "" if symmetric else " (the policy is not marked `symmetric`)"
            raise NotCoveredError(
                f"too many states: relays={relays} with buffer_packets={scenario.buffer_packets} "
                f"gives {shown}{why}; the limit is {MAX_STATES:,}"
            )
        choices = [itertools.combinations_with_replacement(range(capacity + 1), n) for n in sizes]
        self.levels = np.empty((count, relays), np.int64)
        self.levels[:, np.argsort(kinds, kind="stable")] = [
            sum(parts, ()) for parts in itertools.product(*choices)
        ]

        # A state's key is a sum of random words, one per relay's kind and level. It ignores the
        # order of alike relays, and one relay's move changes it by one difference.
        generator = np.random.default_rng(0)
        self._words = generator.integers(2**64, size=(len(sizes), capacity + 2), dtype=np.uint64)
        self._kinds = kinds
        keys = self._words[kinds, self.levels].sum(axis=1)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        assert len(np.unique(keys)) == count
        self.next = self.successors(self.levels)

    def __len__(self) -> int:
        return len(self.levels)

    def successors(self, levels: Array) -> Array:
        """(batch, 2N + 2) the state after each action from `levels` (batch, N); −1 if forbidden."""
        own = self._words[self._kinds, levels]
        key = own.sum(axis=1, keepdims=True)
        moved = [key - own + self._words[self._kinds, levels + move] for move in (1, -1)]
        found = np.searchsorted(self._keys, np.concatenate([key, *moved, key], axis=1))
        allowed = allowed_actions(self._scenario, levels, self._scenario.buffer_sets)
        return np.where(allowed, self._order[np.minimum(found, len(self) - 1)], -1)
