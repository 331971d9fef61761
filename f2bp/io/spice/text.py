"""The text kernels that go with a run's SPK and CK."""

from collections.abc import Mapping, Sequence
from typing import Any

import erfa
import numpy as np

from f2bp.dynamics.system import System
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES
from f2bp.io.spice.binary import TICKS_A_SECOND
from f2bp.scenario.sky_tables import SpiceTable

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_CLOCK_SECONDS = 2**44


class Bare(str):
    """Text that takes no quotes."""


def _kernel(kind: str, remark: str, values: Mapping[str, Any]) -> str:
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
    steps: list[Any] = []
    for year, month, seconds in erfa.leap_seconds.get().tolist():
        if year >= 1972:
            steps += [round(seconds), Bare(f"@{year}-{_MONTHS.split()[month - 1]}-1")]
    constants = {"DELTA_T_A": 32.184, "K": 1.657e-3, "EB": 1.671e-2, "M": [6.239996, 1.99096871e-7]}
    values = {f"DELTET/{key}": value for key, value in (constants | {"DELTA_AT": steps}).items()}
    return _kernel("LSK", "The leap seconds are those that ERFA knows.", values)


def clock(names: SpiceTable, zero: float) -> str:
    """One that counts TDB from the instant `zero`."""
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
    own = {f"{key}_{-names.clock_id}": value for key, value in values.items()}
    identity = {"SCLK_KERNEL_ID": Bare("@2000-01-01")}
    return _kernel("SCLK", "The clock of the attitudes.", identity | own)


def frames(names: SpiceTable) -> str:
    bodies = ("barycentre", *ROLES)
    values: dict[str, Any] = {
        "NAIF_BODY_NAME+": [getattr(names, f"{body}_name") for body in bodies],
        "NAIF_BODY_CODE+": [getattr(names, f"{body}_id") for body in bodies],
    }
    for role in ROLES:
        body, name, code = (getattr(names, f"{role}_{key}") for key in ("id", "frame", "frame_id"))
        own = {"NAME": name, "CLASS": 3, "CLASS_ID": code, "CENTER": body}
        values |= {f"FRAME_{name}": code} | {f"FRAME_{code}_{k}": v for k, v in own.items()}
        values |= {f"CK_{code}_SCLK": names.clock_id, f"CK_{code}_SPK": body}
        values[f"OBJECT_{body}_FRAME"] = name
    return _kernel("FK", "Each frame is its body's principal axes.", values)


def constants(names: SpiceTable, system: System) -> str:
    values: dict[str, Any] = {f"BODY{names.barycentre_id}_GM": system.mu / 1e9}
    for role in ROLES:
        body, code = getattr(system, role), getattr(names, f"{role}_id")
        values[f"BODY{code}_GM"] = system.G * body.mass / 1e9
        if not body.point_mass:
            values[f"BODY{code}_RADII"] = (_radii(body) / 1e3).tolist()
    values["BODY10_RADII"] = [695_700.0] * 3
    remark = "The radii are the last figures'. A mesh's match its inertia."
    return _kernel("PCK", remark, values)


def _radii(body: Body) -> np.ndarray:
    if body.ellipsoid:
        return np.sqrt(body.ellipsoid.shape_matrix.diagonal())
    uniform = Body(body.surface, np.ones(len(body.surface)), np.zeros(len(body.surface), np.int64))
    return np.sqrt(5 * (uniform.inertia.sum() / 2 - uniform.inertia) / uniform.mass)


def meta_kernel(files: Sequence[str]) -> str:
    remark = "Load it from this folder, or put the folder's path in PATH_VALUES."
    paths = {"PATH_VALUES": ".", "PATH_SYMBOLS": "F2BP"}
    return _kernel("MK", remark, paths | {"KERNELS_TO_LOAD": [f"$F2BP/{name}" for name in files]})
