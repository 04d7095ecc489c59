"""From a Sionna RT scene to a trace, a trained selector and a table on slots that it never saw.

    python examples/sionna_rt.py [FOLDER] [STEPS]

Ray tracing needs `pip install sionna-rt`, and is skipped if FOLDER already holds `trace.npz`.
The Munich scene's map data is © OpenStreetMap contributors, under the ODbL.
"""

import sys
from pathlib import Path

import numpy as np

import relaygym

SLOTS_PER_SECOND = 1000
DROPS, SLOTS_PER_DROP = 400, 100
RELAYS = [(20, 60, 8), (70, 70, 8), (30, 110, 8)]  # on lamp posts, in metres


def trace_rays(drops=DROPS):
    """Drop the source and the destination at random in the square, and let them drive briefly."""
    from sionna import rt

    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = 3.5e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=2, horizontal_spacing=4, pattern="iso", polarization="V"
    )
    solver = rt.PathSolver()

    def response(transmitters, receivers):
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.add([rt.Transmitter(f"tx{i}", **node) for i, node in enumerate(transmitters)])
        scene.add([rt.Receiver(f"rx{i}", **node) for i, node in enumerate(receivers)])
        paths = solver(scene, max_depth=3, samples_per_src=30_000)
        return paths.cfr([0.0], SLOTS_PER_SECOND, SLOTS_PER_DROP, out_type="numpy")

    def vehicle(x, y):
        x, y = rng.normal([x, y], 4).tolist()
        heading = rng.uniform(0, 2 * np.pi)
        velocity = [8 * float(np.cos(heading)), 8 * float(np.sin(heading)), 0]
        return {"position": [x, y, 1.5], "velocity": velocity}

    rng, parts = np.random.default_rng(0), []
    relays = [{"position": list(point)} for point in RELAYS]
    for _ in range(drops):
        source, destination = vehicle(-10, 40), vehicle(80, 110)
        first, second = response([source], [*relays, destination]), response(relays, [destination])
        parts.append(relaygym.Trace.from_sionna(first, second))
    return relaygym.Trace.concatenate(parts)
