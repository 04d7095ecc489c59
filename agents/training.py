"""The training loop: build the model, restore the last checkpoint, learn, and checkpoint."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import LinearSchedule

from relaygym._jit import Array
from relaygym._progress import Bar

from . import torch_policies
from .envs import TrainingEnv
from .run import Run
from .validation import Validation

_ALGORITHMS: dict[str, Any] = {
    "maskable-ppo": (MaskablePPO, torch_policies.MaskedPolicy),
    "ppo": (PPO, torch_policies.UnmaskedPolicy),
    "dqn": (DQN, torch_policies.QPolicy),
}
_OWN_SETTINGS = {
    "algo", "seed", "steps", "vary", "network", "width", "n_envs", "eval_every", "eval_slots",
}  # fmt: skip
_FINAL_RATE = 0.02  # the learning rate falls in a line to this share of its start
_ADAM = ("step", "exp_avg", "exp_avg_sq")


def build_model(run: Run, done: int = 0) -> BaseAlgorithm:
    """An untrained model. A resumed run gets new random streams, so that it repeats no channels."""
    config = run.config
    algorithm, policy = _ALGORITHMS[config.algo]
    env = TrainingEnv(config.scenarios(run.scenario), config.n_envs, run.inputs)
    settings = {key: value for key, value in config.to_dict().items() if key not in _OWN_SETTINGS}
    rate = config.learning_rate
    settings["learning_rate"] = LinearSchedule(rate, _FINAL_RATE * rate, 1.0)
    if config.algo == "dqn":
        settings["train_freq"] = 1
    seed = int(np.random.SeedSequence([config.seed, done]).generate_state(1)[0])
    return algorithm(policy, env, policy_kwargs={"run": run}, seed=seed, device="cpu", **settings)


def fit(run: Run, bar: Bar) -> None:
    """Train until the run has `steps` steps, on one thread so that a seed gives one result."""
    last = run.load("last")
    done = 0 if last is None else int(last["steps"])
    if done >= run.config.steps:
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    model = build_model(run, done)
    model.set_logger(configure(str(run.folder / "tensorboard" / "agent"), ["tensorboard"]))
    try:
        if last is not None:
            _restore(model, last)
        bar.begin("reference policies")
        validation = Validation(run)
        validation.draw_references()
        bar.begin("training", run.config.steps, done)
        checkpoints = _Checkpoints(run, validation, bar, done)
        model.learn(run.config.steps - done, checkpoints, reset_num_timesteps=False)
    finally:
        model.logger.close()
        torch.set_num_threads(threads)


def _nets(model: BaseAlgorithm) -> list[torch_policies.Net]:
    """The network being trained, then DQN's target network."""
    return [each for each in model.policy.modules() if isinstance(each, torch_policies.Net)]


def _restore(model: BaseAlgorithm, arrays: dict[str, Array]) -> None:
    for net in _nets(model):
        net.load_state_dict({name: torch.tensor(arrays[name]) for name in net.state_dict()})
    for name, parameter in _nets(model)[0].named_parameters():
        if f"adam_step_{name}" in arrays:
            state = {key: torch.tensor(arrays[f"adam_{key}_{name}"]) for key in _ADAM}
            model.policy.optimizer.state[parameter] = state
    model.num_timesteps = int(arrays["steps"])


class _Checkpoints(BaseCallback):
    """Every `eval_every` steps and at the end: evaluate, log, and save."""

    def __init__(self, run: Run, validation: Validation, bar: Bar, done: int) -> None:
        super().__init__()
        self._run, self._validation, self._bar = run, validation, bar
        self._saved_at, self._forbidden_before = done, 0
        best = run.load("best")
        self._best = -np.inf if best is None else float(best["reward"])

    def _on_step(self) -> bool:
        self._bar.advance(self.training_env.num_envs)
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self._saved_at >= self._run.config.eval_every:
            self._checkpoint()

    def _on_training_end(self) -> None:
        self._checkpoint()

    def _checkpoint(self) -> None:
        run, steps, env = self._run, self.model.num_timesteps, self.training_env
        assert isinstance(env, TrainingEnv)
        parameters = dict(_nets(self.model)[0].named_parameters())
        weights = {name: value.detach().numpy().copy() for name, value in parameters.items()}
        curves = self._validation.measure(lambda scenario: run.selector(scenario, weights))
        forbidden = (env.forbidden - self._forbidden_before) / (steps - self._saved_at)
        for tag, value in (curves | {"rollout/forbidden_actions": forbidden}).items():
            self.logger.record(tag, value)
        self.logger.dump(steps)
        self._saved_at, self._forbidden_before = steps, env.forbidden

        reward = curves["eval/reward"]
        checkpoint = weights | {"steps": steps, "reward": reward}
        if reward > self._best:
            self._best = reward
            run.save("best", checkpoint)
        adam = {
            f"adam_{key}_{name}": value.numpy()
            for name, parameter in parameters.items()
            for key, value in self.model.policy.optimizer.state.get(parameter, {}).items()
        }
        run.save("last", checkpoint | adam)
        self._bar.begin(f"training: reward {reward:.3f}", run.config.steps, steps)
