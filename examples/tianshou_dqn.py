"""Tianshou's DQN, which applies `obs.mask` when it acts, explores and computes its targets.

Tianshou steps chosen subsets of its envs, so it uses its own vector env over single envs.
"""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import relaygym
from relaygym.wrappers import MaskInObservation


def make_env() -> gym.Env:
    return MaskInObservation(gym.make("SwitchedMaxLink-v0"), "tianshou")


def train(steps: int = 35_000, seed: int = 0) -> relaygym.Policy:
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Tianshou explores with NumPy's global generator)
    env, envs = make_env(), DummyVectorEnv([make_env] * 32)
    envs.seed(seed)
    network = Net(
        state_shape=env.observation_space["obs"].shape,
        action_shape=env.action_space.n,
        hidden_sizes=[64, 64],
    )
    policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.1)
    dqn = DQN(
        policy=policy,
        optim=AdamOptimizerFactory(lr=2e-3),
        gamma=0.9,
        target_update_freq=100,
        huber_loss_delta=1.0,  # a lost packet costs 30
    )
    collector = Collector(dqn, envs, VectorReplayBuffer(steps, len(envs)), exploration_noise=True)
    dqn.run_training(
        OffPolicyTrainerParams(
            training_collector=collector,
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=256,
            update_step_num_gradient_steps_per_sample=1 / 32,
            batch_size=256,
            show_progress=False,
            verbose=False,
        )
    )

    class Trained(relaygym.Policy):
        @torch.no_grad()
        def act(self, observation: relaygym.Observation) -> np.ndarray:
            seen = Batch(obs=observation.raw, mask=observation.action_mask)
            return policy(Batch(obs=seen, info={})).act

    return Trained(env)


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
