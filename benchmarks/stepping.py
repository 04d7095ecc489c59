"""The envs against CartPole, and their share of a training run."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import relaygym_agents
from benchmarks.timing import Rows, medians, rate_row
from relaygym.sb3 import RelayVecEnv

IDS = ("SwitchedMaxLink-v0", "CartPole-v1")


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


@contextmanager
def _time_in_env() -> Iterator[list[float]]:
    """Collects the duration of every call into `RelayVecEnv`."""
    spent: list[float] = []

    def timed(method: Any) -> Any:
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            start = time.perf_counter()
            depth[0] += 1
            result = method(*args, **kwargs)
            depth[0] -= 1
            if depth[0] == 0:
                spent.append(time.perf_counter() - start)
            return result

        return wrapper

    depth = [0]
    with ExitStack() as stack:
        for name in ("reset", "step_async", "step_wait", "env_method", "action_masks"):
            method = timed(getattr(RelayVecEnv, name))
            stack.enter_context(mock.patch.object(RelayVecEnv, name, method))
        yield spent


def env_share(steps: int = 2**18) -> Rows:
    """MaskablePPO on 256 envs. The env's time includes the adapter, its infos and its masks."""
    torch.set_num_threads(1)

    def plain(steps: int, full_info: bool) -> None:
        envs = VecNormalize(RelayVecEnv(num_envs=256, full_info=full_info), norm_obs=False)
        model = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=1024, n_epochs=4, seed=0)
        model.learn(steps)

    def ours(steps: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            relaygym_agents.train(out=folder, steps=steps, eval_slots=1000)

    for name, train in {
        "`relaygym train`": ours,
        "`MlpPolicy`, `full_info=False`": partial(plain, full_info=False),
        "`MlpPolicy`, every info as a dict": partial(plain, full_info=True),
    }.items():
        train(1)  # the warm-up
        with _time_in_env() as spent:
            start = time.perf_counter()
            train(steps)
            wall = time.perf_counter() - start
        yield [name, f"{steps / wall:,.0f}", f"{sum(spent) / wall:.1%}"]
