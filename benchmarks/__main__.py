"""Print the benchmarks as Markdown tables: all of them, or the groups named as arguments."""

import os
import platform
import sys
from importlib import metadata

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # read when NumPy and torch load

from benchmarks import link, processes, scaling, stepping  # noqa: E402

GROUPS = {
    "peers": (
        ["Work", "relaygym", "Peer", "Ratio"],
        [stepping.single_env, stepping.vector_env, link.against_sionna],
    ),
    "training": (["Training", "Steps/s", "Share of wall time in the env"], [stepping.env_share]),
    "cores": (["`evaluate`", "One thread", "Two", "Speed-up"], [scaling.two_cores]),
    "scaling": (["Ten times the", "From", "To", "Time ratio"], [scaling.tenfold]),
    "memory": (["`evaluate`", "Peak memory", "Over a bare import"], [processes.memory]),
    "commands": (["Command", "Wall time"], [processes.start_up, processes.reproduce]),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"unknown group {', '.join(sorted(unknown))}: choose from {', '.join(GROUPS)}")
    packages = ("gymnasium", "numba", "numpy", "torch", "sionna-no-rt")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    for name in names or GROUPS:
        header, benchmarks = GROUPS[name]
        print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for benchmark in benchmarks:
            for row in benchmark():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
