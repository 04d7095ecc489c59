"""The policies of a sweep: where each comes from, and what its behaviour depends on."""

import dataclasses
import importlib.util
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relaygym._chain.states import States, require_memoryless
from relaygym._input import rules
from relaygym._input.errors import InputError, show, unknown
from relaygym._policies.base import Policy
from relaygym._policies.builtins import BUILTINS
from relaygym._policies.registry import PRETRAINED, make_policy
from relaygym._scenario import Scenario
from relaygym._sweeps import digests
from relaygym._sweeps.blocks import LABEL, items, refuse_repeats

BUILTIN, LEARNED, OWN = "built-in", "learned", "own"

_KEYS = ("policy", "label", "checkpoint", "observation")


@dataclasses.dataclass(frozen=True)
class Entry:
    """One entry under `policies:`.

    Attributes:
        name: As the config has it.
        target: What `make_policy` is given: the name, with any path made absolute.
        search: The folders in which a user's module is sought first.
    """

    name: str
    label: str
    kind: str
    target: str
    options: dict[str, str]
    search: tuple[str, ...]

    def make(self, scenario: Scenario) -> Policy:
        """The policy for one scenario."""
        return make_policy(self.target, scenario, **self.options)

    def check(self, scenario: Scenario) -> list[str]:
        """Raise unless a built-in or learned policy can play here; return its `contents`."""
        if self.kind == BUILTIN and self.name.lower() == "optimal" and scenario.csi_beta == 0:
            require_memoryless(scenario)  # making it would solve it, which is a worker's job
            States(scenario, symmetric=True)
            return []
        return self.contents(self.make(scenario))

    def contents(self, policy: Any) -> list[str]:
        """The hashes of a learned policy's weights and of the code that runs them."""
        if self.kind != LEARNED:
            return []
        spec = importlib.util.find_spec("relaygym_agents")
        assert spec is not None
        return [policy.digest, digests.of_source(Path(str(spec.origin)).parent.glob("*.py"))]


def read_entries(block: object, folder: Path) -> list[Entry]:
    """The `policies:` block."""
    entries = [_entry(given, folder) for given in items("policies", block)]
    refuse_repeats("policy label", (entry.label for entry in entries))
    return entries


def _entry(given: Any, folder: Path) -> Entry:
    keys = dict(given) if isinstance(given, Mapping) else {"policy": given}
    for key, value in keys.items():
        if key in BUILTINS:
            raise InputError(f"policies: write {key}:{value or ''} with no space after the colon")
        if key not in _KEYS:
            raise unknown("key of a policy", key, _KEYS)
    name, label = keys.pop("policy", None), keys.pop("label", None)
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(
            f"policy={show(name)}: must be a built-in name, pretrained, a run's folder "
            "or module:attribute"
        )
    name = name.strip()
    kind, target = _locate(name, folder)
    if "checkpoint" in keys and (kind != LEARNED or not Path(target).is_absolute()):
        raise InputError(f"policy {name!r}: checkpoint is for a run's folder only")
    if "observation" in keys and kind != OWN:
        raise InputError(f"policy {name!r}: observation is for module:attribute only")
    return Entry(
        name=name,
        label=name if label is None else LABEL.check("label", label),
        kind=kind,
        target=target,
        options={key: rules.TEXT.check(key, value) for key, value in keys.items()},
        search=(str(folder), str(Path.cwd())),
    )


def _locate(name: str, folder: Path) -> tuple[str, str]:
    """Tells names apart in `make_policy`'s order, but with paths counted from `folder`."""
    family, _, rest = name.partition(":")
    family = family.strip().lower().replace("_", "-")
    if family in (*BUILTINS, PRETRAINED):
        return (LEARNED if family == PRETRAINED else BUILTIN), name
    path = folder / Path(name).expanduser()
    if path.exists() or (not rest and re.search(r"[/\\]", name)):
        return LEARNED, str(path)
    if rest and not re.match(r"[-+\d.]", rest):
        return OWN, str(path) if name.rpartition(":")[0].endswith(".py") else name
    error = unknown("policy", family, [*BUILTINS, PRETRAINED])
    raise InputError(f"{error}, a run's folder (counted from {folder}), or module:attribute")
