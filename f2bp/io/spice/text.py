"""The text kernels that go with a run's SPK and CK."""

from collections.abc import Mapping, Sequence
from typing import Any

import erfa
import numpy as np

from f2bp.geometry.body import Body
from f2bp.io.spice.binary import TICKS_A_SECOND
from f2bp.io.spice.names import SUN, SpiceTable

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_CLOCK_SECONDS = 2**44  # how long the clock runs: over 500,000 years
_SUN_RADIUS = 695_700.0  # km, the IAU's nominal value


class Bare(str):
    """A value that is written without quotes, such as a date."""


def _kernel(kind: str, remark: str, values: Mapping[str, Any]) -> str:
    """Format a text kernel. A key that ends in + adds to any values that are loaded already."""

    def shown(value: Any) -> str:
        if isinstance(value, str):
            return value if isinstance(value, Bare) else f"'{value}'"
        return str(value) if isinstance(value, int) else f"{value:.16E}"

    lines = [f"KPL/{kind}", "", f"Written by f2bp. {remark}", "", "\\begindata", ""]
    for key, value in values.items():
        items = map(shown, value if isinstance(value, list) else [value])
        start = f"{key[:-1]} +=" if key.endswith("+") else f"{key} ="
        lines.append(f"{start} ( " + "\n    ".join(items) + " )")
    return "\n".join([*lines, "", "\\begintext", ""])


def leap_seconds() -> str:
    """Return a leap seconds kernel, with NAIF's usual constants for TDB minus TT."""
    steps: list[Any] = []
    for year, month, seconds in erfa.leap_seconds.get().tolist():
        if year >= 1972:
            steps += [round(seconds), Bare(f"@{year}-{_MONTHS.split()[month - 1]}-1")]
    constants = {"DELTA_T_A": 32.184, "K": 1.657e-3, "EB": 1.671e-2, "M": [6.239996, 1.99096871e-7]}
    values = {f"DELTET/{key}": value for key, value in (constants | {"DELTA_AT": steps}).items()}
    return _kernel("LSK", "The leap seconds are those that ERFA knows.", values)


def clock(names: SpiceTable, zero: float) -> str:
    """Return the kernel of a clock that counts TDB from `zero`, in TDB seconds since J2000."""
    values = {
        "SCLK_DATA_TYPE": 1,
        "SCLK01_TIME_SYSTEM": 1,
        "SCLK01_N_FIELDS": 2,
        "SCLK01_MODULI": [float(_CLOCK_SECONDS), TICKS_A_SECOND],
        "SCLK01_OFFSETS": [0, 0],
        "SCLK01_OUTPUT_DELIM": 1,
        "SCLK_PARTITION_START": 0.0,
        "SCLK_PARTITION_END": float(_CLOCK_SECONDS * TICKS_A_SECOND),
        "SCLK01_COEFFICIENTS": [0.0, zero, 1.0],
    }
    numbered = {f"{key}_{-names.clock_id}": value for key, value in values.items()}
    identity = {"SCLK_KERNEL_ID": Bare("@2000-01-01")}
    return _kernel("SCLK", "The clock of the attitudes.", identity | numbered)


def frames(names: SpiceTable) -> str:
    """Return a frames kernel, which names the bodies and their body-fixed frames."""
    bodies = names.bodies.values()
    values: dict[str, Any] = {
        "NAIF_BODY_NAME+": [names.barycentre_name, *(body.name for body in bodies)],
        "NAIF_BODY_CODE+": [names.barycentre_id, *(body.id for body in bodies)],
    }
    for body_id, _, frame, code in bodies:
        definition = {"NAME": frame, "CLASS": 3, "CLASS_ID": code, "CENTER": body_id}  # 3 is a CK.
        values[f"FRAME_{frame}"] = code
        values |= {f"FRAME_{code}_{key}": value for key, value in definition.items()}
        values |= {f"CK_{code}_SCLK": names.clock_id, f"CK_{code}_SPK": body_id}
        values[f"OBJECT_{body_id}_FRAME"] = frame
    return _kernel("FK", "Each frame is its body's principal axes.", values)


def constants(names: SpiceTable, G: float, bodies: Sequence[Body]) -> str:
    """Return a kernel of the bodies' GM (km^3/s^2) and radii (km)."""
    total_mass = sum(body.mass for body in bodies)
    values: dict[str, Any] = {f"BODY{names.barycentre_id}_GM": G * total_mass / 1e9}
    for naif, body in zip(names.bodies.values(), bodies, strict=True):
        values[f"BODY{naif.id}_GM"] = G * body.mass / 1e9
        if not body.point_mass:
            values[f"BODY{naif.id}_RADII"] = (_radii(body) / 1e3).tolist()
    values[f"BODY{SUN}_RADII"] = [_SUN_RADIUS] * 3
    remark = "The radii are the last figures'. A mesh's match its inertia."
    return _kernel("PCK", remark, values)


def _radii(body: Body) -> np.ndarray:
    """Return the semi-axes (m) of an ellipsoid, or of the one with a uniform mesh's inertia."""
    if body.ellipsoid:
        return np.sqrt(body.ellipsoid.shape_matrix.diagonal())
    uniform = Body(body.surface, np.ones(len(body.surface)), np.zeros(len(body.surface), np.int64))
    return np.sqrt(5 * (uniform.inertia.sum() / 2 - uniform.inertia) / uniform.mass)


def meta_kernel(files: Sequence[str]) -> str:
    """Return a meta-kernel that loads these files from its own folder."""
    remark = "Load it from this folder, or put the folder's path in PATH_VALUES."
    paths = {"PATH_VALUES": ".", "PATH_SYMBOLS": "F2BP"}
    return _kernel("MK", remark, paths | {"KERNELS_TO_LOAD": [f"$F2BP/{name}" for name in files]})
