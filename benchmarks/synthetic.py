"""Observations of known systems, with known noise."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import newton
from scipy.spatial.transform import Rotation

import f2bp

EPOCH = 2460000.5
_AU, _LIGHT, _DAY = 149_597_870_700.0, 299_792_458.0, 86400.0
ORBIT = {
    "period": 12.3 * _DAY,
    "a": 5e6,
    "e": 0.3,
    "i_deg": 40.0,
    "raan_deg": 110.0,
    "argp_deg": 250.0,
    "mean_anomaly_deg": 70.0,
}
ORBIT_KEYS = [f"orbit.{key}" for key in ORBIT]
# A pair near the ecliptic, whose secondary is eclipsed and eclipses
NEARBY: dict[str, Any] = {
    "epoch": f"JD {EPOCH}",
    "frame": "ecliptic",
    "primary": {
        "axis_ratios": [1.2, 1.1],
        "equivalent_radius": 400,
        "density": 2000,
        "spin_period": 10800.0,
        "pole_deg": [40, 80],
        "prime_meridian_deg": 30,
    },
    "secondary": {"ellipsoid": [120] * 3, "density": 2000, "spin": [0, 0, 0]},
    "orbit": {"a": 2500, "e": 0.05, "i_deg": 2, "mean_anomaly_deg": 50},
    "heliocentric": {"a": "2.2au", "mean_anomaly_deg": 150, "gravity": False},
    "integration": {"method": "split8", "order": 2},
}


def point_masses(orbit: dict[str, float]) -> dict[str, Any]:
    return {
        "epoch": f"JD {EPOCH} TT",
        "primary": {"point_mass": True, "mass": 4e18},
        "secondary": {"point_mass": True, "mass": 1e18},
        "orbit": orbit | {"fit": "density"},
    }


def kepler_astrometry(
    orbit: dict[str, Any], days: np.ndarray, sigma: float, seed: int | None
) -> pd.DataFrame:
    """By Kepler's equation alone, from 40 au. An element may have one value for each date."""
    ra, dec = 1.0 + 0.3 * np.linspace(0, 1, len(days)), np.full(len(days), 0.2)
    e, seconds = orbit["e"], days * _DAY - 40 * _AU / _LIGHT
    mean = (np.radians(orbit["mean_anomaly_deg"]) + 2 * np.pi * seconds / orbit["period"]) % (
        2 * np.pi
    )
    E = newton(
        lambda E: E - e * np.sin(E) - mean, np.full(len(days), np.pi), lambda E: 1 - e * np.cos(E)
    )
    in_plane = orbit["a"] * np.column_stack([np.cos(E) - e, np.sqrt(1 - e**2) * np.sin(E), 0 * E])
    angles = np.column_stack([orbit[key] + 0 * E for key in ("raan_deg", "i_deg", "argp_deg")])
    x, y, z = Rotation.from_euler("ZXZ", angles, degrees=True).apply(in_plane).T
    east = y * np.cos(ra) - x * np.sin(ra)
    north = z * np.cos(dec) - (x * np.cos(ra) + y * np.sin(ra)) * np.sin(dec)
    offsets = 3600 * np.degrees(np.array([east, north]) / (40 * _AU))
    if seed is not None:
        offsets += np.random.default_rng(seed).normal(0, sigma, offsets.shape)
    place = {"delta_AU": 40.0, "RA_deg": np.degrees(ra), "DEC_deg": np.degrees(dec)}
    measured = {"dRA": offsets[0], "dRA_err": sigma, "dDEC": offsets[1], "dDEC_err": sigma}
    return pd.DataFrame({"jd_tt": EPOCH + days} | place | measured)


def noisy_events(events: pd.DataFrame, sigma: float, seed: int) -> pd.DataFrame:
    table, random = events[["kind"]].assign(sigma=sigma), np.random.default_rng(seed)
    for name in ("start_utc", "end_utc"):
        errors = pd.to_timedelta(random.normal(0, sigma, len(table)), "s")
        table[name] = (pd.to_datetime(events[name]) + errors).dt.strftime("%Y-%m-%dT%H:%M:%S.%f")
    return table


def noisy_curves(curve: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Two curves, each on a scale of its own."""
    night = np.arange(len(curve)) // (len(curve) / 2)
    flux = curve.flux / curve.flux.mean() * (1 + 2 * night)
    measured = flux * (1 + np.random.default_rng(seed).normal(0, share, len(flux)))
    return pd.DataFrame(
        {"utc": curve.utc, "flux": measured, "flux_err": share * flux, "night": night}
    )


class Case(NamedTuple):
    truth: f2bp.Binary
    keys: list[str]
    data: Callable[[int], dict[str, Any]]  # from a seed to the keywords of `fit`

    def pulls(self, count: int) -> np.ndarray:
        """By fit and key: the fitted value less the true one, over its sigma."""
        found, true = [], [self.truth[key] for key in self.keys]
        for seed in range(count):
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                table = self.truth.fit(self.keys, jobs=1, **self.data(seed)).parameters
            found.append((table.value - true) / table.sigma)
        return np.array(found)


def astrometry_case() -> Case:
    days = np.sort(np.random.default_rng(1).uniform(-30, 40, 15))
    return Case(
        f2bp.Binary(point_masses(ORBIT)),
        ORBIT_KEYS,
        lambda seed: {"astrometry": kepler_astrometry(ORBIT, days, 0.002, seed)},
    )


def events_case() -> Case:
    truth = f2bp.Binary(NEARBY)
    events = truth.simulate(tf="3d").events()
    keys = ["orbit.a", "orbit.mean_anomaly_deg", "primary.density"]
    return Case(truth, keys, lambda seed: {"events": noisy_events(events, 20.0, seed)})


def lightcurves_case() -> Case:
    truth = f2bp.Binary(NEARBY)
    curve = truth.simulate(tf="1d", dt_out=1700).lightcurve()
    keys = ["primary.spin_period", "primary.prime_meridian_deg", "primary.axis_ratios.0"]
    return Case(truth, keys, lambda seed: {"lightcurves": noisy_curves(curve, 0.005, seed)})


def targets_case() -> Case:
    truth = f2bp.Binary({**NEARBY, "integration": NEARBY["integration"] | {"tf": "20d"}})
    metrics, sigmas = truth.simulate().metrics, {"period": 20.0, "apsidal_rate_deg_day": 0.02}

    def data(seed: int) -> dict[str, Any]:
        normal = np.random.default_rng(seed).normal
        return {"targets": {name: (normal(metrics[name], s), s) for name, s in sigmas.items()}}

    return Case(truth, ["primary.density", "primary.axis_ratios.1"], data)


CASES = {
    "astrometry": astrometry_case,
    "events": events_case,
    "lightcurves": lightcurves_case,
    "targets": targets_case,
}
