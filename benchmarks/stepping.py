"""The envs against CartPole."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.timing import Rows, medians, rate_row

IDS = ("relaygym:SwitchedMaxLink-v0", "CartPole-v1")


def single_env(steps: int = 50_000) -> Rows:
    """Random actions, drawn beforehand, with a reset whenever an episode ends."""

    def player(env_id: str) -> Callable[[], None]:
        env: Any = gym.make(env_id)
        env.reset(seed=0)
        actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()

        def play() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

        return play

    ours, peer = medians(*map(player, IDS))
    yield rate_row("One env, steps/s, against CartPole-v1", steps / ours, steps / peer)


def vector_env(envs: int = 1024, steps: int = 1001) -> Rows:
    """The same with native vector envs. A round includes one autoreset of ours."""

    def player(env_id: str) -> Callable[[], None]:
        env: Any = gym.make_vec(env_id, envs, vectorization_mode="vector_entry_point")
        env.reset(seed=0)
        actions = np.random.default_rng(0).integers(env.single_action_space.n, size=(steps, envs))

        def play() -> None:
            for batch in actions:
                env.step(batch)

        return play

    ours, peer = medians(*map(player, IDS))
    work = f"{envs:,} envs, steps/s, against vector CartPole-v1"
    yield rate_row(work, envs * steps / ours, envs * steps / peer)
