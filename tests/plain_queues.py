"""The buffers as tuples, to test the optimum and the ceiling by.

A state holds one tuple per relay, with the age of each set. Without a deadline all ages are 0.
"""


def allowed(scenario, state):
    relays = scenario.relays
    feeds = [1 + r for r in range(relays) if len(state[r]) < scenario.buffer_sets]
    drains = [1 + relays + r for r in range(relays) if state[r]]
    return [0] * (scenario.var_sd > 0) + feeds + drains + [scenario.links]


def step(scenario, state, action, losses):
    """The next state and the reward, given each link's true loss."""
    relays, deadline, queues = scenario.relays, scenario.deadline, [list(q) for q in state]
    reward = 0
    if action < scenario.links and not (scenario.target_rate is not None and losses[action]):
        reward = (action == 0 or action > relays) - scenario.error_weight * losses[action]
        if action > relays:
            queues[action - 1 - relays].pop(0)
        elif action > 0:
            queues[action - 1].append(0)
    if deadline is not None:
        reward -= scenario.error_weight * sum(queue.count(deadline) for queue in queues)
        queues = [[age + 1 for age in queue if age < deadline] for queue in queues]
    return tuple(map(tuple, queues)), reward - scenario.delay_weight * sum(map(len, queues))


def reachable(scenario):
    found = [((),) * scenario.relays]
    for state in found:
        for action in allowed(scenario, state):
            after = step(scenario, state, action, [0] * scenario.links)[0]
            if after not in found:
                found.append(after)
    return found
