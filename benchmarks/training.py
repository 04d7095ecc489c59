"""The env's share of a training run."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest import mock

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import relaygym_agents
from benchmarks.timing import Rows
from relaygym import SwitchedMaxLinkVectorEnv
from relaygym.sb3 import RelayVecEnv

_CALLS = {
    SwitchedMaxLinkVectorEnv: ("reset", "step"),
    RelayVecEnv: ("reset", "step_async", "step_wait", "env_method", "action_masks"),
}


@contextmanager
def _time_in_env() -> Iterator[list[float]]:
    """Collects the duration of every outermost call into the vector env or its adapter."""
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
        for env, names in _CALLS.items():
            for name in names:
                stack.enter_context(mock.patch.object(env, name, timed(getattr(env, name))))
        yield spent


def env_share(steps: int = 2**18) -> Rows:
    """With Stable-Baselines3 the env's time includes the adapter, its infos and its masks."""
    torch.set_num_threads(1)

    def plain(steps: int, full_info: bool) -> None:
        envs = VecNormalize(RelayVecEnv(num_envs=256, full_info=full_info), norm_obs=False)
        model = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=1024, n_epochs=4, seed=0)
        model.learn(steps)

    def ours(steps: int, algo: str) -> None:
        with tempfile.TemporaryDirectory() as out:
            relaygym_agents.train(out=out, steps=steps, algo=algo, eval_slots=1000, references=[])

    for name, train in {
        "`relaygym train`": partial(ours, algo="compact-q"),
        "`relaygym train --algo maskable-ppo`": partial(ours, algo="maskable-ppo"),
        "`MlpPolicy`, `full_info=False`": partial(plain, full_info=False),
        "`MlpPolicy`, every info as a dict": partial(plain, full_info=True),
    }.items():
        train(1)  # the warm-up
        with _time_in_env() as spent:
            start = time.perf_counter()
            train(steps)
            wall = time.perf_counter() - start
        yield [name, f"{steps / wall:,.0f}", f"{sum(spent) / wall:.1%}"]
