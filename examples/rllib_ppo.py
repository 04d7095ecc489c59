"""RLlib's PPO with its action-masking module, on the native vector env, in one process.

`config.build_algo()` starts a Ray cluster even when it has no remote workers. This script needs
none: it drives RLlib's env runner and learner itself.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env

import relaygym
from relaygym.wrappers import VectorMaskInObservation


def make_envs(env_config: dict[str, Any]) -> gym.vector.VectorEnv:
    # RLlib adds `num_envs` to the config, and expects next-step autoreset, which is the default.
    envs = gym.make_vec("relaygym:SwitchedMaxLink-v0", **env_config)
    envs = gym.wrappers.vector.TransformReward(envs, lambda reward: 0.1 * reward)
    return VectorMaskInObservation(envs, "rllib")


def train(steps: int = 45_000, seed: int = 0) -> relaygym.Policy:
    register_env("relays", make_envs)
    config = (
        PPOConfig()
        .environment("relays")
        .env_runners(
            num_env_runners=0,
            num_envs_per_env_runner=32,
            gym_env_vectorize_mode="vector_entry_point",
        )
        .rl_module(
            rl_module_spec=RLModuleSpec(
                ActionMaskingTorchRLModule, model_config={"fcnet_hiddens": [64, 64]}
            )
        )
        .training(gamma=0.9, lambda_=0.7, lr=2e-3, entropy_coeff=0.003, use_kl_loss=False)
        .debugging(seed=seed)
    )
    runner = SingleAgentEnvRunner(config=config)
    learner = config.build_learner(spaces=runner.get_spaces())
    for _ in range(0, steps, 2048):
        runner.module.set_state(learner.module[DEFAULT_MODULE_ID].get_state(inference_only=True))
        episodes = runner.sample(num_timesteps=2048)
        learner.update(
            episodes=episodes, num_epochs=4, minibatch_size=256, shuffle_batch_per_epoch=True
        )
        runner.get_metrics()  # the runner keeps finished episodes until this is called
    runner.stop()

    class Trained(relaygym.Policy):
        def act(self, observation: relaygym.Observation) -> np.ndarray:
            seen = {
                "observations": torch.tensor(observation.raw),
                "action_mask": torch.tensor(observation.action_mask, dtype=torch.float32),
            }
            outputs = learner.module[DEFAULT_MODULE_ID].forward_inference({"obs": seen})
            return outputs["action_dist_inputs"].argmax(dim=1).numpy()

    return Trained(runner.env)


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
