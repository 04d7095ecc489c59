"""The settings of a training run. Their values live in configs/train/."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from relaygym import Scenario
from relaygym._input import rules
from relaygym._input.errors import InputError, unknown
from relaygym._input.rules import Rule, Settings, setting
from relaygym._input.yaml_reader import read_config
from relaygym._tasks import shipped_config

DEFAULT_ALGO = "maskable-ppo"
ALGO = rules.choice(DEFAULT_ALGO, "ppo", "dqn")

_MAX_SCENARIOS = 256
_MAX_STORED_NUMBERS = 2**29
_VARIABLE = ("relays", "snr_db", "var_sd", "var_sr", "var_rd")
_SHARE = rules.optional(rules.number(0, 1))
_COUNT = rules.optional(rules.integer(1, 10**8))


def _ranges(block: object) -> dict[str, list[float]]:
    ranges = {}
    for key, values in rules.MAPPING.check("vary", block).items():
        if key not in _VARIABLE:
            raise unknown("field to vary", key, _VARIABLE)
        ranges[key] = list(rules.list_of(rules.number(-1e6, 1e6)).check(f"vary.{key}", values))
    if math.prod(map(len, ranges.values())) > _MAX_SCENARIOS:
        raise InputError(f"vary: gives more scenarios than the limit of {_MAX_SCENARIOS}")
    return ranges


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Settings):
    """Names are Stable-Baselines3's where it has one. Those of other algorithms stay None."""

    algo: str = setting(DEFAULT_ALGO, ALGO)
    seed: int = setting(0, rules.integer(0, 2**63 - 1))
    steps: int = setting(None, rules.integer(1, 10**12))
    vary: dict[str, list[float]] = setting(None, Rule("lists of values by field", _ranges))
    network: str = setting(None, rules.choice("symmetric", "mlp"))
    width: int = setting(None, rules.integer(4, 1024))
    n_envs: int = setting(None, rules.integer(2, 65_536))
    learning_rate: float = setting(None, rules.number(1e-8, 1))
    batch_size: int = setting(None, rules.integer(2, 2**16))
    gamma: float = setting(None, rules.number(0, 1))
    eval_every: int = setting(None, rules.integer(1, 10**12))
    eval_slots: int = setting(None, rules.integer(1000, 10**9))

    n_steps: int | None = setting(None, _COUNT)
    n_epochs: int | None = setting(None, _COUNT)
    gae_lambda: float | None = setting(None, _SHARE)
    ent_coef: float | None = setting(None, _SHARE)
    clip_range: float | None = setting(None, _SHARE)

    buffer_size: int | None = setting(None, _COUNT)
    learning_starts: int | None = setting(None, _COUNT)
    gradient_steps: int | None = setting(None, _COUNT)
    target_update_interval: int | None = setting(None, _COUNT)
    exploration_fraction: float | None = setting(None, rules.optional(rules.number(1e-6, 1)))
    exploration_final_eps: float | None = setting(None, _SHARE)

    def scenarios(self, base: Scenario) -> list[Scenario]:
        """What is trained on: `base`, or every combination of the values in `vary`."""
        combinations = itertools.product(*self.vary.values())
        found = [base.replace(**dict(zip(self.vary, each, strict=True))) for each in combinations]
        if self.network == "mlp" and len({each.relays for each in found}) > 1:
            raise InputError("network=mlp: must be symmetric when `vary` has several relay counts")
        return found

    def refuse_oversize(self, input_length: int) -> None:
        """Raise if the stored transitions would not fit in memory."""
        key, count = "buffer_size", self.buffer_size
        if count is None:
            key, count = "n_envs × n_steps", self.n_envs * (self.n_steps or 1)
        if count * input_length > _MAX_STORED_NUMBERS:
            raise InputError(
                f"{key}={count:,}: must be at most {_MAX_STORED_NUMBERS // input_length:,} "
                "for this scenario"
            )

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if value is not None}


def resolve(settings: dict[str, Any]) -> TrainConfig:
    """The algorithm's shipped settings, with `settings` on top."""
    algo = ALGO.check("algo", settings.get("algo", DEFAULT_ALGO))
    shipped = read_config(shipped_config("train", f"{algo}.yaml"), ["train"])["train"]
    for key, value in settings.items():
        if key not in shipped and key not in ("seed", "vary"):
            raise unknown(f"setting for {algo}", key, [*shipped, "seed", "vary"])
        if value is None and key != "vary":
            raise InputError(f"{key}=null: must have a value")
    return TrainConfig(**(shipped | settings))
