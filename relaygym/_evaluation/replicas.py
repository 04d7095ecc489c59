"""Independent runs of one policy, stepped in groups and on several threads."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import ThreadpoolController

from relaygym._evaluation import tally
from relaygym._input.errors import InputError
from relaygym._jit import Array
from relaygym._network.links import slot_work
from relaygym._network.network import Network, checked_actions, env_bytes, slot_bytes
from relaygym._observation import Observation
from relaygym._policies.base import Policy
from relaygym._progress import Bar

_USUAL = 64  # replicas, unless there are slots enough for more
_FEWEST = 16
_LARGEST_GROUP = 512
_GROUP_BYTES = 2**22
_MOST_GROUPS = 8
_TOTAL_BYTES = 2**26
_THREADED_WORK = 2**18  # a smaller step is mostly Python, and threads would only queue for it
_STEPS_PER_REPORT = 16


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _power_of_two(number: float) -> int:
    return 1 << max(0, int(number).bit_length() - 1)


class Replicas:
    """As many replicas as suit `slots`. How they are grouped never depends on `workers`."""

    def __init__(self, policy: Policy, slots: int, seed: int, symbols: bool, workers: int) -> None:
        scenario = policy.scenario
        size = env_bytes(scenario, symbols=True)
        group = min(_LARGEST_GROUP, _power_of_two(_GROUP_BYTES / slot_bytes(scenario)))
        if scenario.trace is not None or size > _GROUP_BYTES:
            count = _FEWEST
        else:  # each replica should be long against its warm-up, which grows as N·L²
            length = max(2048, 32 * scenario.relays * (scenario.buffer_sets + 1) ** 2)
            most = min(group * _MOST_GROUPS, _TOTAL_BYTES / size)
            count = max(_USUAL, _power_of_two(min(slots / length, most)))
        # Symbols count as work even when none are sent, so that they cannot change the groups.
        work = slot_work(scenario) + scenario.packet_symbols * scenario.symbol_vectors * 4
        worth_threads = policy.thread_safe and count // 2 * work >= _THREADED_WORK
        self.count, group = count, min(group, count // 2 if worth_threads else count)

        channel_seeds, policy_seeds = np.random.SeedSequence(seed).spawn(2)
        self._keys = channel_seeds.generate_state(count, np.uint64)
        self._groups = [
            _Group(policy.fork(int(own_seed)), slice(i * group, (i + 1) * group), symbols)
            for i, own_seed in enumerate(policy_seeds.generate_state(count // group, np.uint64))
        ]
        work = work if symbols else slot_work(scenario)
        threaded = policy.thread_safe and group * work >= _THREADED_WORK
        self._workers = min(workers, len(self._groups)) if threaded else 1
        # Staggered, so that the replicas are not all at the same point of a coherence block.
        self.restart(2 * (self._keys % np.uint64(scenario.coherence_slots)).astype(np.int64))

    def restart(self, slots: Array) -> None:
        """Empty the buffers, and start each replica at its slot in `slots`."""
        for group in self._groups:
            group.network.reset(self._keys[group.members], slots=slots[group.members])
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
    def __init__(self, policy: Policy, members: slice, symbols: bool) -> None:
        self.policy, self.members = policy, members
        envs = members.stop - members.start
        self.network = Network(policy.scenario, envs, policy.observation, symbols, lockstep=True)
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
