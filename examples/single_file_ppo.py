"""Masked PPO in plain PyTorch, in CleanRL's manner: one file that reads from top to bottom."""

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import nn
from torch.distributions import Categorical

import relaygym

NUM_ENVS, ROLLOUT_SLOTS, EPOCHS, MINIBATCH = 64, 64, 4, 512
GAMMA, GAE_LAMBDA, CLIP, ENTROPY_WEIGHT, LEARNING_RATE = 0.9, 0.7, 0.2, 0.003, 2e-3
REWARD_SCALE = 0.1  # a lost packet costs 30


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


class Agent(relaygym.Policy):
    """An actor and a critic. As a `Policy` it plays the likeliest allowed action."""

    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        super().__init__(envs)
        inputs = envs.single_observation_space.shape[0]
        self.actor, self.critic = mlp(inputs, envs.single_action_space.n), mlp(inputs, 1)

    def choices(self, observations: torch.Tensor, masks: torch.Tensor) -> Categorical:
        return Categorical(logits=self.actor(observations).masked_fill(~masks, -1e9))

    def value(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations).squeeze(-1)

    @torch.no_grad()
    def act(self, observation: relaygym.Observation) -> np.ndarray:
        choices = self.choices(torch.tensor(observation.raw), torch.tensor(observation.action_mask))
        return choices.mode.numpy()


def train(steps: int = 100_000, seed: int = 0) -> Agent:
    torch.manual_seed(seed)
    # Resetting by hand keeps each episode's last observation, whose value the targets need.
    envs = gym.make_vec("SwitchedMaxLink-v0", NUM_ENVS, autoreset_mode=AutoresetMode.DISABLED)
    agent = Agent(envs)
    parameters = [*agent.actor.parameters(), *agent.critic.parameters()]
    optimizer = torch.optim.Adam(parameters, lr=LEARNING_RATE)
    observation, _ = envs.reset(seed=seed)

    for _ in range(0, steps, NUM_ENVS * ROLLOUT_SLOTS):
        # Play.
        rollout = []
        for _ in range(ROLLOUT_SLOTS):
            mask = envs.action_masks()
            with torch.no_grad():
                action = agent.choices(torch.tensor(observation), torch.tensor(mask)).sample()
            following, reward, _, truncated, _ = envs.step(action.numpy())
            rollout.append((observation, mask, action.numpy(), reward, following, truncated))
            observation = following
            if truncated.any():
                observation, _ = envs.reset(options={"reset_mask": truncated})
        observations, masks, actions, rewards, followings, ends = (
            torch.tensor(np.stack(column)) for column in zip(*rollout, strict=True)
        )

        # Estimate advantages. The task never terminates, so every slot bootstraps.
        with torch.no_grad():
            old_log_probs = agent.choices(observations, masks).log_prob(actions)
            values = agent.value(observations)
            advantages = REWARD_SCALE * rewards.float() + GAMMA * agent.value(followings) - values
        for slot in reversed(range(ROLLOUT_SLOTS - 1)):
            advantages[slot] += GAMMA * GAE_LAMBDA * ~ends[slot] * advantages[slot + 1]
        returns = values + advantages
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        # Learn.
        for _ in range(EPOCHS):
            for indices in torch.randperm(actions.numel()).split(MINIBATCH):
                batch = indices // NUM_ENVS, indices % NUM_ENVS
                choices = agent.choices(observations[batch], masks[batch])
                ratio = (choices.log_prob(actions[batch]) - old_log_probs[batch]).exp()
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.minimum(ratio * advantages[batch], clipped * advantages[batch])
                value_error = (agent.value(observations[batch]) - returns[batch]) ** 2
                loss = 0.5 * value_error - gain - ENTROPY_WEIGHT * choices.entropy()
                optimizer.zero_grad()
                loss.mean().backward()
                nn.utils.clip_grad_norm_(parameters, 0.5)
                optimizer.step()
    return agent


if __name__ == "__main__":
    result = relaygym.evaluate(train(), slots=50_000, symbols=False, warmup_slots=500)
    print(f"reward per slot: {result.reward:.3f}")
