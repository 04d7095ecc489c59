"""The networks as Stable-Baselines3 policies."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from . import network
from .run import Run

TORCH = network.Backend(nn.functional.linear, torch.relu, torch.amax, torch.cat)


class Net(nn.Module):
    """A run's weights as parameters, under the names that its checkpoints use."""

    def __init__(self, run: Run, greed: float) -> None:
        super().__init__()
        self._per_relay = run.inputs.per_relay
        for name, shape in run.shapes.items():
            values = torch.full(shape, greed if name == "greed" else 0.0)
            if name.endswith("_weight"):
                nn.init.orthogonal_(values, gain=0.01 if "_out" in name else 1.0)
            self.register_parameter(name, nn.Parameter(values))

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return network.forward(dict(self.named_parameters()), inputs, self._per_relay, TORCH)

    def forward_actor(self, inputs: torch.Tensor) -> torch.Tensor:
        return self(inputs)[0]

    def forward_critic(self, inputs: torch.Tensor) -> torch.Tensor:
        return self(inputs)[1]


class _ActorCritic:
    """`Net` gives logits and values itself, so the library's own heads are left out."""

    mlp_extractor: Any
    action_net: Any
    value_net: Any

    def __init__(self, *args: Any, run: Run, **kwargs: Any) -> None:
        self._run = run
        super().__init__(*args, **kwargs)

    def _build(self: Any, lr_schedule: Any) -> None:
        self.mlp_extractor = Net(self._run, greed=4.0)
        self.action_net = self.value_net = nn.Identity()
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )


class MaskedPolicy(_ActorCritic, MaskableActorCriticPolicy):
    """For MaskablePPO."""


class UnmaskedPolicy(_ActorCritic, ActorCriticPolicy):
    """For PPO."""


class _Dueling(nn.Module):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self.net = Net(run, greed=1.0)  # scores are in the reward's own units here

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        scores, value = self.net(inputs)
        return scores + value


class QPolicy(DQNPolicy):
    """For DQN: an action's Q is its score plus the value."""

    def __init__(self, *args: Any, run: Run, **kwargs: Any) -> None:
        self._run = run
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        q_net: Any = super().make_q_net()
        q_net.q_net = _Dueling(self._run)
        return q_net
