"""Independent runs of one policy, stepped in groups and on several threads."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import ThreadpoolController

from relaygym._evaluation import sizing, tally
from relaygym._input.errors import InputError
from relaygym._jit import Array
from relaygym._network.links import slot_work
from relaygym._network.network import Network, checked_actions
from relaygym._observation import Observation
from relaygym._policies.base import Policy
from relaygym._progress import Bar
from relaygym._reward import Reward

_THREADED_WORK = 2**18  # a smaller step is mostly Python, and threads would only queue for it
_STEPS_PER_REPORT = 16


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class Replicas:
    """As many replicas as suit `slots`. How they are grouped never depends on `workers`."""

    def __init__(
        self,
        policy: Policy,
        slots: int,
        seed: int,
        symbols: bool,
        workers: int,
        reward: Reward | None = None,
    ) -> None:
        scenario = policy.scenario
        self.count = group = count = sizing.replica_count(scenario, slots)
        # Other code may keep a memory that no copy can part, so it gets all replicas as one batch.
        separable = policy.thread_safe and reward is None
        # Symbols count as work even when none are sent, so that they cannot change the groups.
        work = slot_work(scenario) + scenario.packet_symbols * scenario.symbol_vectors * 4
        if separable:
            worth_threads = count // 2 * work >= _THREADED_WORK
            group = min(sizing.largest_group(scenario), count // 2 if worth_threads else count)

        self._policy, self.keys = policy, sizing.channel_keys(seed, count)
        self._seeds = np.random.SeedSequence(seed).spawn(2)[1].generate_state(count, np.uint64)
        self._groups = [
            _Group(policy, slice(first, first + group), symbols, reward)
            for first in range(0, count, group)
        ]
        work = work if symbols else slot_work(scenario)
        self._workers = min(workers, len(self._groups)) if group * work >= _THREADED_WORK else 1

    def restart(self, slots: Array) -> None:
        """Empty the buffers and the policy's memory, and start each replica at its slot."""
        for group, seed in zip(self._groups, self._seeds.tolist(), strict=False):
            group.policy = self._policy.fork(seed)
            group.policy.restart(np.ones(group.network.envs, bool))
            group.network.reset(self.keys[group.members], slots=slots[group.members])
            group.seen = group.network.observe()[0]

    def levels(self) -> Array:
        """(replicas, N) the sets in each buffer now."""
        return np.concatenate([group.network.levels for group in self._groups])

    def run(self, lengths: Array, bar: Bar) -> Array:
        """Tallies (replicas, COLUMNS) of the next `lengths` slots, which must not ascend."""
        stop = threading.Event()

        def keep_going(slots: int) -> bool:
            bar.advance(slots)
            return not stop.is_set()

        def run_group(group: _Group) -> Array:
            return group.run(lengths[group.members], keep_going)

        # On a step's small matrices, BLAS threads only wait for each other and for busy cores.
        with _blas().limit(limits=1):
            if self._workers == 1:
                return np.concatenate([run_group(group) for group in self._groups])
            with ThreadPoolExecutor(self._workers) as pool:
                try:
                    return np.concatenate(list(pool.map(run_group, self._groups)))
                finally:
                    stop.set()  # after Ctrl-C or an error, the other threads must not run on


class _Group:
    def __init__(
        self, policy: Policy, members: slice, symbols: bool, reward: Reward | None
    ) -> None:
        self.policy, self.members = policy, members
        envs = members.stop - members.start
        self.network = Network(policy.scenario, envs, policy.observation, symbols, True, reward)
        self.seen = np.empty(0)

    def run(self, lengths: Array, keep_going: Callable[[int], bool]) -> Array:
        network, policy, scenario = self.network, self.policy, self.network.scenario
        tallies = np.zeros((network.envs, tally.COLUMNS))
        counted, shortest = tallies, int(lengths[-1])
        for step in range(int(lengths[0])):
            if step % _STEPS_PER_REPORT == 0 and not keep_going(_STEPS_PER_REPORT * network.envs):
                break
            actions = policy.act(Observation(scenario, policy.observation, self.seen))
            try:
                actions = checked_actions(actions, network.envs, scenario.links)
            except InputError as error:
                raise InputError(f"policy {policy.name!r} returned {error}") from None
            self.seen = network.step(actions)[0]
            if step >= shortest:
                counted = tallies[: np.count_nonzero(lengths > step)]
            tally.add_slot(
                network.counts, network.values, scenario.relays, scenario.antennas, counted
            )
        return tallies
