"""The paper's results, and those of Hou, Scheeres and Xin (2017)."""

import re

import numpy as np
import pandas as pd
import pytest
from running import quietly, succeed, table, vector
from support import ROOT, SHARED, needs_shared

from f2bp import simulate


def published(name):
    return pd.read_csv(ROOT / f"docs/published/{name}.csv", comment="#", index_col="name")


@pytest.mark.parametrize(
    ("scenario", "name", "h", "energy_tolerance"),
    [("scenario2", "table3", h, 0.02) for h in (1, 0.8, 0.4)]
    + [("scenario2", "table3", h, None) for h in (0.08, 0.04, 0.0169)]
    + [("scenario4", "table4", h, 0.03) for h in (10, 5, 2, 0.7)],
)
def test_lgvi_rows(scenario, name, h, energy_tolerance):
    printed = published(name).loc[f"lgvi_h{h}"]
    found = quietly(scenario, h=h).attrs["metrics"]
    if energy_tolerance:
        assert found["mean_dE"] == pytest.approx(printed.mean_dE, rel=energy_tolerance)
    assert found["mean_dL"] < 10 * printed.mean_dL
    assert found["mean_orth"] < min(10 * printed.mean_orth, 1e-12)


@pytest.mark.parametrize("step", [0.236, 0.421, 0.749])
def test_rkf_rows_of_table_3(step):
    name = f"rkf78_mean{step}"
    tol = re.search(rf"--tol (\S+) --name {name}", (ROOT / "Makefile").read_text())[1]
    found = quietly("scenario2", method="rkf78", tol=tol).attrs["metrics"]
    assert found["h"] == pytest.approx(step, rel=0.005)
    assert found["mean_orth"] == pytest.approx(published("table3").mean_orth[name], rel=0.25)


def test_scenario_1_agrees_between_the_methods():
    lgvi, rkf = (
        simulate("scenario1", method=m, dt_out=100, derived=True) for m in ("lgvi", "rkf78")
    )
    assert (round(lgvi.r.min(), 2), round(lgvi.r.max(), 2)) == (2.81, 5.00)
    assert 1e-8 < np.abs(vector(lgvi, "x1") - vector(rkf, "x1")).max() < 1e-6


def test_scenario_3_escapes_in_its_plane():
    found = simulate("scenario3").attrs["metrics"]
    assert round(found["final_e"], 4) == 1.0216
    assert round(found["final_a"], 1) == -142.5
    assert round(found["closest_approach"], 2) == 3.00
    assert found["max_plane_distance"] < 1e-12


@needs_shared
def test_kw4_from_its_meshes_has_the_published_energy():
    meshes = SHARED / "shapes/KW4Alpha.obj", SHARED / "shapes/kw4b.obj"
    succeed("prep", *meshes, "--scenario", "kw4", "--density", "1970,2810")
    succeed("integrate", "--name", "kw4")
    succeed("post")
    derived = table("run/kw4/derived.csv")
    assert derived.t.iloc[-1] == 200 * 3600
    assert derived.E.to_numpy() == pytest.approx(8.7670e10, rel=1e-4)


def test_bundled_kw4_has_the_published_energy():
    assert simulate("kw4", tf=0, derived=True).E[0] == pytest.approx(8.7670e10, rel=1e-4)
