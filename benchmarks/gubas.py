"""Running a GUBAS binary on a prepared run folder, through the ic_input.txt that it reads."""

import contextlib
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body
from f2bp.scenario.inputs import Inputs

from .harness import timed

LGVI, RK78 = 2, 3
# Its Rust port GUBAS-RS is the fastest peer: by order, how many times faster than GUBAS.
RUST_PORT_FACTOR = {4: 12, 8: 25}
_UNUSED_SETTINGS = 24  # of the perturbations, which are all off


def run_gubas(
    binary: Path, inputs: Inputs, *, order: int, integrator: int, tf: float, h: float, tol: float
) -> tuple[float, Floats]:
    """Its wall time, and its last state in the columns of state.csv after t. It works in km."""
    bodies, state = (inputs.primary, inputs.secondary), inputs.state
    R, R2 = state.relative_attitude, state.primary_attitude
    Path("gubas").mkdir(exist_ok=True)
    with contextlib.chdir("gubas"):
        lines = [inputs.system.G / 1e9, order, order, order]
        lines += [x for b in bodies for x in (b.ellipsoid.semi_axes if b.ellipsoid else (1, 1, 1))]
        lines += [1 if body.ellipsoid else 2 for body in bodies]
        lines += [1e9 * body.mass / body.volume for body in bodies]
        names = [
            "TA.mat",
            "TB.mat",
            "IA.mat",
            "IB.mat",
            *_mesh(bodies[0], "a"),
            *_mesh(bodies[1], "b"),
        ]
        start = [
            state.position / 1e3,
            state.velocity / 1e3,
            state.primary_spin,
            R @ state.secondary_spin,
        ]
        rest = [*np.concatenate([*start, R2.ravel(), R.ravel()]), 1, integrator, h, tol, 0, 0, 0, 0]
        everything = [*lines, 0, tf, *names, *rest, *[2] * _UNUSED_SETTINGS]
        Path("ic_input.txt").write_text("".join(f"{line}\n" for line in everything))
        seconds = timed(binary).seconds
        last = np.fromfile("output_x/x_out.bin")[-30:]
    X, V, spin2, spin = last[:12].reshape(4, 3)
    spin1 = spin @ last[21:].reshape(3, 3)
    return seconds, np.concatenate([1e3 * X, 1e3 * V, spin2, spin1, last[21:], last[12:21]])


def _mesh(body: Body, name: str) -> tuple[str, str]:
    points = body.corners.reshape(-1, 3)
    np.savetxt(f"{name}_vert.csv", np.column_stack([points[:, 0], points]), delimiter=",")
    faces = np.arange(1, len(points) + 1).reshape(-1, 3)
    np.savetxt(f"{name}_facet.csv", faces, fmt="%d", delimiter=",")
    return f"{name}_facet.csv", f"{name}_vert.csv"
