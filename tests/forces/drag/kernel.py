"""A linear drag: -(V - wind) / stopping_time on the orbit, and likewise on the secondary's spin."""

from f2bp.compiler.decorators import bare_kernel
from f2bp.forces.interface import Kernel
from f2bp.forces.loads import add_to
from f2bp.geometry.vectors import apply_transpose, load, load_matrix, multiply, scale, subtract


def link(force, pair):
    parameters = pair.parameters(force.table, inertia=pair.secondary.inertia)
    return Kernel(add_load, parameters, damping_rate)


@bare_kernel
def damping_rate(parameters, pair):
    return 1 / parameters.stopping_time


@bare_kernel
def add_load(parameters, pair, total):
    rate = 1 / parameters.stopping_time
    wind = apply_transpose(load_matrix(pair.primary_attitude, 0), load(parameters.wind, 0))
    acceleration = scale(-rate, subtract(load(pair.velocity, 0), wind))
    torque = scale(-rate, multiply(load(parameters.inertia, 0), load(pair.secondary_spin, 0)))
    add_to(total, (acceleration, (0.0, 0.0, 0.0), torque))
    return 0.0
