"""Channels from a file: NumPy's .npz, and MATLAB's .mat up to v7.3. Nothing is unpickled."""

import functools
import io
from pathlib import Path

import numpy as np

from relaygym._files import write_atomic
from relaygym._input.arrays import read_npz, refuse_large
from relaygym._input.errors import InputError
from relaygym._jit import Array
from relaygym._phy import layout
from relaygym._phy.layout import Matrices
from relaygym._scenario import HOPS, Scenario

FORMAT_VERSION = 1
MIN_SLOTS = 2
MAX_MAGNITUDE = 1e6
MAX_ENTRIES = 2**28  # in one array; 4 GiB as complex numbers

_NAMES = (*HOPS, "format_version")
_AXES = {
    "sd": "slots, antennas, antennas",
    "sr": "slots, relays, relay_antennas, antennas",
    "rd": "slots, relays, antennas, relay_antennas",
}


class Replay:
    """Hands out a trace's slots. Slot numbers wrap around; callers decide how far to go."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._matrices = load_trace(scenario)

    def restart(self, envs: Array) -> None:
        """A trace has no state to forget."""

    def fill(self, keys: Array, slots: Array, out: Array) -> None:
        """Write the channels of `slots` (rows, envs) to `out`."""
        index = slots.ravel() % len(self._matrices.sd)
        picked = Matrices(*(hop[index] for hop in self._matrices))
        out[:] = layout.from_matrices(self._scenario, picked)
        if self._scenario.var_sd == 0:
            out[:, :, :, 0] = 0


def trace_slots(scenario: Scenario) -> int | None:
    """The length of the scenario's trace, or None if its channels are generated."""
    return None if scenario.trace is None else len(load_trace(scenario).sd)


def load_trace(scenario: Scenario) -> Matrices:
    """The scenario's trace, checked against its sizes."""
    path = Path(str(scenario.trace)).expanduser()
    try:
        status = path.stat()
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
        shapes = tuple(layout.matrix_shapes(scenario).values())
        matrices = _load(path.resolve(), stamp, shapes, scenario.var_sd > 0)
        needed = MIN_SLOTS + scenario.csi_delay
        if len(matrices.sd) < needed:
            raise InputError(f"too short: it has {len(matrices.sd)} slots and needs {needed}")
    except OSError as error:
        raise InputError(f"trace={scenario.trace!r}: cannot read it: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"trace={scenario.trace!r}: {error}") from None
    return matrices


def save_trace(path: Path, matrices: Matrices) -> None:
    """Write a trace as .npz, or as .mat (v7)."""
    arrays = {**matrices._asdict(), "format_version": np.array(FORMAT_VERSION)}
    data = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(data, **arrays)
    elif path.suffix.lower() == ".mat":
        from scipy.io import savemat

        savemat(data, arrays, do_compression=True)
    else:
        raise InputError(f"path={str(path)!r}: must end in .npz or .mat")
    write_atomic(path, data.getvalue())


@functools.lru_cache(maxsize=2)
def _load(path: Path, stamp: object, shapes: tuple[tuple[int, ...], ...], direct: bool) -> Matrices:
    """`stamp` only keys the cache, so that a changed file is read again."""
    arrays = _read(path)
    version = np.ravel(arrays.get("format_version", FORMAT_VERSION)).tolist()
    if version != [FORMAT_VERSION]:
        raise InputError(f"format_version={version}: this release reads {FORMAT_VERSION}")
    if not direct and "sd" not in arrays and "sr" in arrays:
        arrays["sd"] = np.zeros((*arrays["sr"].shape[:1], *shapes[0]))
    for name in HOPS:
        if name not in arrays:
            hint = ", or no sd with var_sd=0" if name == "sd" else ""
            raise InputError(f"it has no array {name!r}; a trace holds sd, sr and rd{hint}")
    hops = [_checked(name, arrays[name], shape) for name, shape in zip(HOPS, shapes, strict=True)]
    lengths = [len(hop) for hop in hops]
    if len(set(lengths)) > 1:
        raise InputError(f"sd, sr and rd must have the same number of slots, but have {lengths}")
    return Matrices(*hops)


def _checked(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    # MATLAB drops trailing axes of length 1, and gives a vector a second axis.
    padded = array.shape + (1,) * (len(shape) + 1 - array.ndim)
    if array.ndim == 0 or padded[1:] != shape:
        raise InputError(
            f"{name} has shape {array.shape}, but the scenario needs "
            f"(slots, {', '.join(map(str, shape))}), that is ({_AXES[name]})"
        )
    array = np.ascontiguousarray(array, np.complex128).reshape(padded)
    for bad, what in (
        (~np.isfinite(array), "NaN or infinity"),
        (np.abs(array) > MAX_MAGNITUDE, f"a magnitude above the limit of {MAX_MAGNITUDE:g}"),
    ):
        if bad.any():
            raise InputError(f"{name} holds {what}, first in slot {np.argwhere(bad)[0, 0]}")
    return array


def _read(path: Path) -> dict[str, Array]:
    import h5py

    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("must be a .npz or .mat file")
    try:
        if path.suffix.lower() == ".npz":
            return read_npz(path, MAX_ENTRIES, _NAMES)
        return _read_hdf5(path) if h5py.is_hdf5(path) else _read_mat(path)
    except InputError:
        raise
    except Exception as error:  # each reader has its own family of errors for a damaged file
        raise InputError(f"not a readable {path.suffix} file of numeric arrays: {error}") from None


def _read_mat(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    for name, shape, _ in whosmat(path):
        if name in _NAMES:
            refuse_large(name, shape, MAX_ENTRIES)
    arrays = loadmat(path, variable_names=_NAMES)
    return {name: np.asarray(arrays[name]) for name in _NAMES if name in arrays}


def _read_hdf5(path: Path) -> dict[str, Array]:
    """MATLAB v7.3 stores axes in reverse order, and complex numbers as (real, imag) records."""
    import h5py

    arrays = {}
    with h5py.File(path, "r") as file:
        for name in _NAMES:
            if name in file:
                refuse_large(name, file[name].shape, MAX_ENTRIES)
                array = np.asarray(file[name])
                arrays[name] = (
                    array["real"] + 1j * array["imag"] if array.dtype.names else array
                ).T
    return arrays
