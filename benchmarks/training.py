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
from relaygym.sb3 import RelayVecEnv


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
