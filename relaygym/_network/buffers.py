"""One slot of the buffers: which set moves, what it earns, and what is seen next."""

import numpy as np

from relaygym._jit import Array, inline, lean_kernel
from relaygym._phy import metrics
from relaygym._scenario import Scenario

# Columns of a slot's integer record. LINK is the action carried out, idle if the one asked for
# was forbidden or its link was down. SEQUENCE numbers the set that moved (−1 if none), and PLACE is
# where it lay or now lies in the relay's ring. IN_ORDER counts the sets that the destination has
# passed on or given up.
(
    LINK,
    INVALID,
    DELIVERED,
    QUEUED,
    DROPPED,
    DELAY,
    SEQUENCE,
    IN_ORDER,
    BITS,
    BIT_ERRORS,
    PACKET_ERRORS,
    PLACE,
) = range(12)
COUNT_COLUMNS = 12

# Columns of a slot's real record. The last three describe the hop just sent.
REWARD, LOSS, BOUND, DISTANCE, RATE = range(5)
VALUE_COLUMNS = 5

# An env's state is one row of integers: these two, then N levels, N heads of the rings, and for
# each place in each ring the sequence number and the slot of arrival of its set.
CLOCK, NEXT_SEQUENCE, LEVELS = range(3)

_ERROR_WEIGHT, _DELAY_WEIGHT, _DIRECT, _CAPACITY, _DEADLINE, _FIXED_RATE = range(6)


def empty_state(scenario: Scenario, envs: int) -> Array:
    """The state of networks with empty buffers."""
    return np.zeros((envs, LEVELS + 2 * scenario.relays * (1 + scenario.buffer_sets)), np.int64)


def constants(scenario: Scenario) -> Array:
    """The scenario as the kernels take it. Each argument adds time to a single env's step."""
    s = scenario
    sizes = s.var_sd > 0, s.buffer_sets, s.deadline or 0, s.target_rate is not None
    return np.array([s.error_weight, s.delay_weight, *sizes])


@inline
def _entry(relays: int, capacity: int, relay: int, place: int) -> int:
    """The state's column of a queued set's sequence number. Its slot of arrival is the next."""
    return LEVELS + 2 * (relays + relay * capacity + place)


@inline
def _wrap(place: int, capacity: int) -> int:
    return place - capacity if place >= capacity else place


@lean_kernel
def observe(
    state: Array, fixed: Array, shown: Array, lane: int, observations: Array, masks: Array
) -> None:
    """Write each env's observation and action mask."""
    relays, links = masks.shape[1] // 2 - 1, shown.shape[1]
    capacity, deadline = int(fixed[_CAPACITY]), int(fixed[_DEADLINE])
    for env in range(len(state)):
        source = np.uint64(lane + env)
        for i in range(links):
            observations[env, i] = shown[source, i]
        masks[env, 0], masks[env, -1] = fixed[_DIRECT] > 0, 1
        for relay in range(relays):
            level = state[env, LEVELS + relay]
            observations[env, np.uint64(links + relay)] = level / capacity
            masks[env, 1 + relay] = level < capacity
            masks[env, np.uint64(1 + relays + relay)] = level > 0
        if deadline:
            for relay in range(relays):
                for k in range(capacity):
                    place = _wrap(state[env, LEVELS + relays + relay] + k, capacity)
                    age = state[env, CLOCK] - state[env, _entry(relays, capacity, relay, place) + 1]
                    column = links + relays + relay * capacity + k
                    observations[env, column] = (k < state[env, LEVELS + relay]) * age / deadline


@lean_kernel
def move(
    actions: Array,
    state: Array,
    fixed: Array,
    table: Array,
    lane: int,
    counts: Array,
    values: Array,
) -> None:
    """Carry out one action per env, and write the slot's records."""
    idle = table.shape[1]
    relays = idle // 2
    capacity, deadline = int(fixed[_CAPACITY]), int(fixed[_DEADLINE])
    heads = LEVELS + relays
    for env in range(len(actions)):
        link, clock, upcoming = actions[env], state[env, CLOCK], state[env, NEXT_SEQUENCE]
        sequence, place, delivered, delay = -1, 0, 0, 0
        row, column = np.uint64(min(link, idle - 1)), np.uint64(lane + env)
        allowed, up = True, fixed[_FIXED_RATE] == 0 or table[metrics.LOSS, row, column] == 0
        if link == 0:
            allowed = fixed[_DIRECT] > 0
            if allowed and up:
                sequence, delivered = upcoming, 1
                upcoming += 1
        elif link <= relays:
            relay = link - 1
            allowed = state[env, LEVELS + relay] < capacity
            if allowed and up:
                sequence = upcoming
                upcoming += 1
                place = _wrap(state[env, heads + relay] + state[env, LEVELS + relay], capacity)
                entry = _entry(relays, capacity, relay, place)
                state[env, entry], state[env, entry + 1] = sequence, clock
                state[env, LEVELS + relay] += 1
        elif link < idle:
            relay = link - 1 - relays
            allowed = state[env, LEVELS + relay] > 0
            if allowed and up:
                place = state[env, heads + relay]
                entry = _entry(relays, capacity, relay, place)
                sequence, delivered, delay = state[env, entry], 1, clock - state[env, entry + 1]
                state[env, heads + relay] = _wrap(place + 1, capacity)
                state[env, LEVELS + relay] -= 1

        # At most one set arrives in a slot, so at most one reaches its deadline in a slot.
        dropped = 0
        if deadline:
            for relay in range(relays):
                head = state[env, heads + relay]
                waited = clock - state[env, _entry(relays, capacity, relay, head) + 1]
                if state[env, LEVELS + relay] > 0 and waited >= deadline:
                    state[env, heads + relay] = _wrap(head + 1, capacity)
                    state[env, LEVELS + relay] -= 1
                    dropped += 1

        # The destination holds back every set that is newer than one still in a buffer.
        queued, in_order = 0, upcoming
        for relay in range(relays):
            level, head = state[env, LEVELS + relay], state[env, np.uint64(heads + relay)]
            oldest = state[env, np.uint64(_entry(relays, capacity, relay, head))]
            in_order = min(in_order, oldest if level > 0 else upcoming)
            queued += level
        state[env, CLOCK], state[env, NEXT_SEQUENCE] = clock + 1, upcoming

        loss = bound = distance = rate = 0.0
        if sequence >= 0:
            loss, bound = table[metrics.LOSS, row, column], table[metrics.BOUND, row, column]
        if allowed and link < idle:
            distance, rate = table[metrics.DISTANCE, row, column], table[metrics.RATE, row, column]
        loss += dropped
        cost = fixed[_ERROR_WEIGHT] * loss + fixed[_DELAY_WEIGHT] * queued
        values[env, REWARD], values[env, LOSS], values[env, BOUND] = delivered - cost, loss, bound
        values[env, DISTANCE], values[env, RATE] = distance, rate
        counts[env, LINK] = link if sequence >= 0 else idle
        counts[env, INVALID] = not allowed
        counts[env, DELIVERED], counts[env, QUEUED] = delivered, queued
        counts[env, DROPPED], counts[env, DELAY] = dropped, delay
        counts[env, SEQUENCE], counts[env, IN_ORDER], counts[env, PLACE] = sequence, in_order, place


@lean_kernel
def step(
    actions: Array,
    state: Array,
    fixed: Array,
    table: Array,
    lane: int,
    next_shown: Array,
    next_lane: int,
    counts: Array,
    values: Array,
    observations: Array,
    masks: Array,
) -> None:
    """`move`, then `observe`, for the price of one call from Python."""
    move(actions, state, fixed, table, lane, counts, values)
    observe(state, fixed, next_shown, next_lane, observations, masks)
