"""The output folder: one writer at a time, finished points kept, other results left alone."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relaygym._files import PARTIAL_SUFFIX, json_text, write_atomic
from relaygym._input.errors import InputError
from relaygym._sweeps import digests
from relaygym._sweeps.points import Point, Record

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
POINTS = "points"

_OUTPUTS = (".csv", ".json", ".md", ".pdf", ".png")


class Folder:
    """A folder that this process has locked."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def load(self, point: Point) -> Record | None:
        """The figures of a finished point. A damaged file counts as none."""
        stored = _read(self._file(point))
        record = stored.get("figures")
        return record if stored.get("checksum") == _checksum(point, record) else None

    def store(self, point: Point, record: Record) -> None:
        """Keep a finished point."""
        stored = {"format_version": FORMAT_VERSION, "checksum": _checksum(point, record)}
        write_atomic(self._file(point), json_text(stored | {"figures": record}))

    def write(self, name: str, data: bytes | str) -> None:
        """Write one of the outputs."""
        (self.path / name).parent.mkdir(exist_ok=True)
        write_atomic(self.path / name, data)

    def _file(self, point: Point) -> Path:
        return self.path / POINTS / f"{point.identity}.json"


@contextlib.contextmanager
def claim(path: Path, plan: str, outputs: list[str], overwrite: bool) -> Iterator[Folder]:
    """Lock the folder for the run whose hash is `plan`, and which will write `outputs`."""
    import filelock

    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"out={str(path)!r}: must be a folder, but a file is in the way") from None
    lock = filelock.FileLock(path / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{path} is in use by another sweep; wait for it to end") from None
    try:
        manifest = {"format_version": FORMAT_VERSION, "plan": plan, "outputs": outputs}
        if (old := _read(path / MANIFEST)) != manifest:
            _make_room(path, old, outputs, overwrite)
            write_atomic(path / MANIFEST, json_text(manifest))
        (path / POINTS).mkdir(exist_ok=True)
        for name in (MANIFEST, f"{POINTS}/*.json", *outputs):
            file = path / name
            for partial in file.parent.glob(f".{file.name}.*{PARTIAL_SUFFIX}"):
                partial.unlink()
        yield Folder(path)
    finally:
        lock.release()


def _make_room(path: Path, old: dict[str, Any], outputs: list[str], overwrite: bool) -> None:
    """Old outputs go before the manifest changes, so that none is ever taken for a new one."""
    ours = isinstance(old.get("outputs"), list) and "plan" in old
    if ours and old.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path / MANIFEST} has format_version={old.get('format_version')}: this release "
            f"reads {FORMAT_VERSION}. Upgrade relaygym, or choose another folder"
        )
    taken = [name for name in (MANIFEST, *outputs) if (path / name).exists()]
    if taken and not overwrite:
        found = f"has a {taken[0]} already"
        if ours:
            found = "holds the results of another config, or of other weights, traces or code"
        raise InputError(
            f"{path} {found}. Choose another folder, or give --overwrite, "
            "which keeps the points that are still valid"
        )
    for name in map(str, [*(old["outputs"] if ours else []), *outputs]):
        file = path / name
        if file.suffix in _OUTPUTS and file.parent.resolve().is_relative_to(path.resolve()):
            file.unlink(missing_ok=True)


def _checksum(point: Point, record: object) -> str:
    return digests.of_value([FORMAT_VERSION, point.identity, record])


def _read(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
