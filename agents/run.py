"""A run's folder: `run.json`, and the checkpoints `best.npz` and `last.npz`.

The files hold JSON and plain arrays, so opening a run executes nothing from it.
"""

import dataclasses
import io
import json
import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from relaygym import Scenario, __version__
from relaygym._files import json_text, write_atomic
from relaygym._input import rules
from relaygym._input.arrays import read_npz
from relaygym._input.errors import InputError, show
from relaygym._jit import Array

from . import network
from .config import TrainConfig
from .inputs import Inputs
from .selector import Selector

FORMAT_VERSION = 1
DESCRIPTION = "run.json"
SEEDS = "seeds.json"

_CHECKPOINT = rules.choice("best", "last")
_MAX_JSON_BYTES = 2**20
_MAX_WEIGHTS = 2**25
_LIBRARIES = ("gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True)
class Run:
    """What a run trains, and where it keeps it."""

    folder: Path
    scenario: Scenario
    config: TrainConfig
    inputs: Inputs

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """Read a folder's `run.json`."""
        path = folder / DESCRIPTION
        if not path.is_file():
            raise InputError(f"{folder} is not a training run's folder: it has no {DESCRIPTION}")
        try:
            if path.stat().st_size > _MAX_JSON_BYTES:
                raise InputError(f"it is larger than the limit of {_MAX_JSON_BYTES:,} bytes")
            stored = json.loads(path.read_bytes())
            if stored["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"format_version={show(stored['format_version'])}, and this release reads "
                    f"{FORMAT_VERSION}. Upgrade relaygym to read newer runs"
                )
            scenario, inputs = Scenario(**stored["scenario"]), Inputs(**stored["inputs"])
            # A run must open even if the trace that it trained on is gone.
            if not np.isfinite(inputs.context(scenario.replace(trace=None))).all():
                raise InputError("its inputs hold NaN or infinity")
            return cls(folder, scenario, TrainConfig(**stored["train"]), inputs)
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            problem = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"cannot read {path}: {problem}") from None

    def describe(self, command: str) -> None:
        """Write `run.json`."""
        versions = {"relaygym": __version__, "python": platform.python_version()}
        description = {
            "format_version": FORMAT_VERSION,
            "command": command,
            "seed": self.config.seed,
            "scenario": self.scenario.to_dict(),
            "train": self.config.to_dict(),
            "inputs": dataclasses.asdict(self.inputs),
            "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        }
        write_atomic(self.folder / DESCRIPTION, json_text(description))

    @property
    def relays(self) -> int:
        """The most relays that it trains with."""
        return int(max(self.config.vary.get("relays", [self.scenario.relays])))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes of its weights."""
        return network.shapes(self.config.network, self.config.width, self.inputs, self.relays)

    def save(self, checkpoint: str, arrays: dict[str, Any]) -> None:
        """Replace a checkpoint, atomically."""
        data = io.BytesIO()
        np.savez(data, format_version=FORMAT_VERSION, **arrays)
        write_atomic(self.folder / f"{checkpoint}.npz", data.getvalue())

    def load(self, checkpoint: str) -> dict[str, Array] | None:
        """A checkpoint's weights, `steps`, `reward` and optimiser state, if it exists."""
        path = self.folder / f"{checkpoint}.npz"
        if not path.exists():
            return None
        try:
            arrays = read_npz(path, _MAX_WEIGHTS)
        except Exception as error:  # a damaged archive raises errors of many families
            raise InputError(f"cannot read {path}: {error}") from None
        for name, shape in (self.shapes | {"steps": (), "reward": ()}).items():
            if name not in arrays or arrays[name].shape != shape:
                raise InputError(f"{path} does not match {DESCRIPTION}: {name} must be {shape}")
            if not np.isfinite(arrays[name]).all():
                raise InputError(f"{path}: {name} holds NaN or infinity")
        return arrays

    def misfit(self, scenario: Scenario) -> str | None:
        """Why the network cannot play a scenario, or None if it can."""
        trained = self.scenario.to_dict() | {"relays": self.relays}
        keys = ["antennas", "buffer_packets"] + ["relays"] * (self.config.network == "mlp")
        if (scenario.deadline is None) != (self.scenario.deadline is None):
            keys.append("deadline")
        for key in keys:
            if getattr(scenario, key) != trained[key]:
                return f"{key}={getattr(scenario, key)}: it was trained with {key}={trained[key]}"
        return None

    def selector(self, scenario: Scenario, arrays: dict[str, Array]) -> Selector:
        """The policy that a checkpoint's arrays give in a scenario."""
        weights = {name: arrays[name].astype(np.float32) for name in self.shapes}
        return Selector(scenario, self.config, self.inputs, weights)


def seed_folders(path: str | os.PathLike[str]) -> list[Path]:
    """The runs in a folder made by `--seeds`, in the order of their seeds. Otherwise empty."""
    index = Path(path) / SEEDS
    if not index.is_file():
        return []
    try:
        seeds = rules.list_of(rules.SEED).check("seeds", json.loads(index.read_bytes())["seeds"])
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"cannot read {index}: {error}") from None
    return [index.with_name(f"seed-{seed}") for seed in seeds]


def load_selector(folder: Path, scenario: Scenario, checkpoint: str = "best") -> Selector:
    """The selector in a run's folder, or in one of its checkpoint files."""
    if folder.suffix == ".npz" and not folder.is_dir():
        folder, checkpoint = folder.parent, folder.stem
    if not folder.exists():
        raise InputError(f"the run's folder {folder} does not exist")
    run = Run.open(folder)
    if reason := run.misfit(scenario):
        raise InputError(f"the run in {folder} does not fit {reason}")
    arrays = run.load(_CHECKPOINT.check("checkpoint", checkpoint))
    if arrays is None:
        raise InputError(f"{folder} has no {checkpoint}.npz yet; go on with `train --resume`")
    return run.selector(scenario, arrays)
