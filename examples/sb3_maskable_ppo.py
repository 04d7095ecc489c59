"""MaskablePPO from sb3-contrib. It finds the env's masks by itself.

With `--workers N` it trains on N single envs in spawned processes. That is much slower than the
native batch, and is for wrappers that exist only for single envs.
"""

import argparse

from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnv, VecNormalize

import relaygym
from relaygym.sb3 import RelayVecEnv


def train(steps: int = 80_000, seed: int = 0, envs: VecEnv | None = None) -> MaskablePPO:
    envs = envs or RelayVecEnv("SwitchedMaxLink-v0", num_envs=64, full_info=False)
    model = MaskablePPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.9),  # a lost packet costs 30
        n_steps=4096 // envs.num_envs,
        batch_size=512,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.7,
        learning_rate=2e-3,
        ent_coef=0.003,
        seed=seed,
    )
    return model.learn(steps)


def spawn(workers: int) -> VecEnv:
    # The prefix makes each fresh process import relaygym, which registers the id.
    return make_vec_env(
        "relaygym:SwitchedMaxLink-v0",
        workers,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=0)
    workers = parser.parse_args().workers
    model = train(envs=spawn(workers) if workers else None)
    result = relaygym.evaluate(model, slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
    model.get_env().close()  # only now: `evaluate` asks the workers for their scenario and wrappers
