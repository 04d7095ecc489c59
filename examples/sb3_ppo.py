"""Stable-Baselines3's PPO, without masks: a forbidden action idles the slot."""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import relaygym
from relaygym.sb3 import RelayVecEnv


def train(steps: int = 120_000, seed: int = 0) -> PPO:
    envs = RelayVecEnv("SwitchedMaxLink-v0", num_envs=64, full_info=False)
    model = PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.9),  # a lost packet costs 30
        n_steps=64,
        batch_size=512,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.7,
        learning_rate=2e-3,
        ent_coef=0.003,
        seed=seed,
    )
    return model.learn(steps)


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
