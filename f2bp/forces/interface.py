"""What a force's `kernel.py` offers to an engine, which calls it by its address.

That module has a function `link(force, pair)`, which takes the `Force` and a `ScaledPair`, and
returns a `Kernel`. Its compiled function is

    @bare_kernel
    def add_load(parameters, pair, total) -> float

It adds the force's load on one pair of bodies to `total`, and returns 0.0. All three arguments are
records, whose vectors `geometry.vectors.load(field, 0)` reads. The `parameters` are the force's
own. It may keep intermediate results there, but nothing that a resumed run would need.

Everything is in the units of the scenario's [scale], but for the time. The `pair` is read-only:

    time                  in seconds
    position              of the secondary from the primary, in the primary's axes
    relative_attitude     from the secondary's axes to the primary's, by rows
    primary_attitude      from the primary's axes to inertial axes, by rows
    velocity              the inertial velocity of `position`, in the primary's axes
    primary_spin          in the primary's axes
    secondary_spin        in the secondary's axes

A kernel knows these fields by name alone, and is compiled for the record that an engine has. The
last three exist only for a kernel that has a `damping_rate`. The fields of `total` are:

    acceleration          of the secondary less that of the primary, in the primary's axes
    primary_torque        about its centre of mass, in the primary's axes
    secondary_torque      about its centre of mass, in the secondary's axes
"""

from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Record

LOAD = np.dtype(
    [(name, "f8", 3) for name in ("acceleration", "primary_torque", "secondary_torque")]
)
NO_LOAD = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)  # those three vectors, as tuples


class Kernel(NamedTuple):
    """A force's compiled functions, with the parameters for one pair of bodies."""

    add_load: Any
    parameters: Record
    # A force that depends on velocities needs a second compiled function, of (parameters, pair).
    # It returns an upper estimate of |d(acceleration) / d(velocity)| at this pose, spins included,
    # in inverse units of time. From that the engine knows how finely to integrate a kick. It is
    # called once at each pose, before `add_load` is called there with one or more velocities.
    damping_rate: Any = None
    kept_alive: object = None  # any arrays whose addresses are among the parameters


def parameter_record(**values: Any) -> Record:
    """Pack numbers, arrays and records into one record, which a kernel reads by these names."""
    arrays = {name: np.asarray(value) for name, value in values.items()}
    fields = [(name, array.dtype, array.shape) for name, array in arrays.items()]
    return np.array([tuple(arrays.values())], np.dtype(fields, align=True))[0]
