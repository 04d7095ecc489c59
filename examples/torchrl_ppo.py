"""TorchRL's PPO with a masked categorical actor, on the native vector env."""

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper, RewardScaling
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import relaygym
from relaygym.wrappers import VectorMaskInObservation


def train(steps: int = 20 * 4096, seed: int = 0) -> relaygym.Policy:
    torch.manual_seed(seed)
    # TorchRL resets truncated envs itself.
    envs = gym.make_vec("SwitchedMaxLink-v0", 64, autoreset_mode=AutoresetMode.DISABLED)
    env = GymWrapper(VectorMaskInObservation(envs, "torchrl"), categorical_action_encoding=True)
    env = env.append_transform(RewardScaling(loc=0, scale=0.1))  # a lost packet costs 30
    env.set_seed(seed)

    inputs, actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
    network = MLP(inputs, actions, num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(network, in_keys=["observation"], out_keys=["logits"]),
        in_keys={"logits": "logits", "mask": "action_mask"},
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
    advantage = GAE(gamma=0.9, lmbda=0.7, value_network=critic, average_gae=True)
    objective = ClipPPOLoss(actor, critic, entropy_coeff=0.003)
    optimizer = torch.optim.Adam(objective.parameters(), lr=2e-3)

    collector = Collector(
        env, actor, frames_per_batch=4096, total_frames=steps, auto_register_policy_transforms=False
    )
    for rollout in collector:
        with torch.no_grad():
            samples = advantage(rollout).reshape(-1)
        for _ in range(4):
            for indices in torch.randperm(len(samples)).split(512):
                losses = objective(samples[indices])
                loss = losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
    collector.shutdown()

    class Trained(relaygym.Policy):
        @torch.no_grad()
        def act(self, observation: relaygym.Observation) -> np.ndarray:
            logits = network(torch.tensor(observation.raw)).numpy()
            return np.where(observation.action_mask, logits, -np.inf).argmax(axis=1)

    return Trained(envs)


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
