"""Stable-Baselines3's DQN, without masks: a forbidden action idles the slot."""

from stable_baselines3 import DQN

import relaygym
from relaygym.sb3 import RelayVecEnv


def train(steps: int = 100_000, seed: int = 0) -> DQN:
    model = DQN(
        "MlpPolicy",
        RelayVecEnv("SwitchedMaxLink-v0", num_envs=64, full_info=False),
        buffer_size=100_000,
        batch_size=256,
        train_freq=1,
        target_update_interval=5_000,
        gamma=0.9,
        learning_rate=2e-3,
        seed=seed,
    )
    return model.learn(steps)


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
