"""Hashes of what a point's numbers depend on."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_SIMULATOR = (
    "_analysis/*.py",
    "_evaluation/*.py",
    "_sweeps/stopping.py",
    "_jit.py",
    "_network/*.py",
    "_observation.py",
    "_phy/*.py",
    "_policies/*.py",
    "_scenario.py",
)


def of_value(value: object) -> str:
    """The hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def of_file(path: str | Path) -> str:
    """The hash of a file's content."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def of_source(paths: Iterable[Path]) -> str:
    """The hash of some source files, wherever they lie and however their lines end."""
    return of_value(sorted(path.read_text("utf-8") for path in paths))


# In a checkout the code changes while the version does not. Hashed on import, because that is the
# code which this process runs.
SIMULATOR = of_source(path for pattern in _SIMULATOR for path in _PACKAGE.glob(pattern))
