import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from running import command, succeed, table, vector
from support import DATA, SHARED, needs_shared

from f2bp import InputError


@pytest.fixture(autouse=True)
def case(in_an_empty_folder):
    shutil.copytree(DATA / "gubas", "case")


def configure(**settings):
    path = Path("case/hou_config.cfg")
    text = path.read_text()
    for key, value in settings.items():
        line = f"{key.replace('_', ' ')}: {value}"
        text, found = re.subn(rf"(?m)^{re.escape(key.replace('_', ' '))}:.*", line, text)
        text += "" if found else line + "\n"
    path.write_text(text)


def stored(name):
    succeed("prep", "--gubas", "case/hou_config.cfg")
    return tomllib.loads(Path(f"run/{name}.toml").read_text())


def assert_gives_gubas_output():
    succeed("prep", "--gubas", "case/hou_config.cfg")
    succeed("integrate", "--name", "Lumpy")
    succeed("post", "--gubas")
    outputs = list(Path("case").glob("*StateOut*"))
    assert len(outputs) == 2
    for path in outputs:
        theirs, ours = (np.loadtxt(f, delimiter=",") for f in (path, Path("run/Lumpy", path.name)))
        assert ours.shape == theirs.shape == (3, 32)
        for group in np.split(np.arange(32), [1, 4, 7, 10, 13, 22, 31]):
            assert np.abs(ours - theirs)[:, group].max() < 1e-10 * np.abs(theirs[:, group]).max()


def test_a_case_gives_gubas_trajectory_in_its_layouts():
    assert_gives_gubas_output()


def test_matrices_in_place_of_euler_angles():
    first = np.loadtxt(next(Path("case").glob("Lagrangian*")), delimiter=",")[0]
    for frames, values in (("B into A", first[13:22]), ("A into N", first[22:31])):
        entries = {f"{frames} ({i // 3 + 1},{i % 3 + 1})": x for i, x in enumerate(values)}
        configure(**entries, **{f"{frames} Euler Flag": 0, f"{frames} Euler 1 X": 9})
    assert_gives_gubas_output()


def test_fahnestock_files_replace_the_stated_start():
    physical = stored("physical")
    J2, J1 = (np.diag(physical[role]["inertia"]).ravel() for role in ("primary", "secondary"))
    m2, m1 = (physical[role]["mass"] for role in ("primary", "secondary"))
    system = [
        2100,
        2600,
        1,
        1,
        *J2,
        *J1,
        m2,
        m1,
        m1 * m2 / (m1 + m2),
        *[0] * 6,
        6.674e-11,
        *[1] * 6,
    ]
    state = np.loadtxt(next(Path("case").glob("FHamiltonian*")), delimiter=",")[0, 1:31]
    np.savetxt("case/systemdata_standard_MKS_units", [system])
    np.savetxt("case/initstate_standard_MKS_units", [state])
    configure(Fahnestock_Input_File_Flag=1, G=1, Primary_Density=9, Relative_Position_X=1)
    assert_gives_gubas_output()


@needs_shared
def test_the_fahnestock_files_that_gubas_ships():
    shutil.copytree(SHARED / "gubas", "case", dirs_exist_ok=True, copy_function=shutil.copyfile)
    Path("case").chmod(0o755)
    files = {"Vertex File": "Didymos_A_vert_met.csv", "Tetrahedron File": "Didymos_A_facet.csv"}
    configure(
        Fahnestock_Input_File_Flag=1, **{f"Primary {key}": name for key, name in files.items()}
    )
    assert stored("physical")["primary"]["mass"] == pytest.approx(522941787070.37, rel=1e-12)
    state = stored("initial_state")
    assert state["primary_spin"] == pytest.approx([0, 0, 0.00077226958052846], abs=1e-17)
    assert state["primary_attitude"][0] == pytest.approx([0.76604420, 0.63926665, 0.06718957])


def test_output_times_and_integrators():
    Path("case/times.csv").write_text("60,600.5,1200\n")
    configure(Fixed_Output_Frequency=-1, Integrator_Flag=3, Start_Time=30)
    assert stored("integration")["method"] == "rkf78"
    succeed("integrate", "--name", "a")
    assert list(table("run/a/state.csv").t) == [30, 60, 600.5, 1200, 12000]
    configure(Fixed_Output_Frequency=0, Integrator_Flag=1)
    assert "lgvi4, of the same order and step, replaces RK4" in succeed(
        "prep", "--gubas", "case/hou_config.cfg"
    )
    assert stored("integration")["every"] == 1


def test_perturbations_are_mapped():
    configure(Flyby=1, Heliocentric_Orbit=1, Tidal_Torque=1)
    physical = stored("physical")
    planet, sun = physical["third_bodies"]
    assert (planet["a"], planet["e"], planet["t_periapsis"]) == (-2e7, 6, 5000)
    assert np.radians([planet["i_deg"], sun["argp_deg"]]) == pytest.approx([0.3, 2.3])
    assert (sun["mass"], sun["a"]) == (2e30, 2e11)
    assert physical["secondary"]["quality_factor"] == pytest.approx(1 / np.sin(0.2))
    succeed("integrate", "--name", "a")
    assert vector(table("run/a/forcing.csv"), "angular_impulse")[-1].all()


def test_the_legacy_sun_is_on_a_circle():
    configure(Solar_Gravity=1)
    assert stored("physical")["third_bodies"] == [
        {"name": "Sun", "mass": 1.9e30, "a": 2.25e11, "argp_deg": 180}
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"Inertia Integral Generation Flag": 0},
        {"Integrator Flag": 5},
        {"Primary Shape Flag": 3},
        {"Primary Density": "2,1"},
        {"Fixed Time Step": 0},
        {"Final Time": ""},
        {"Radiation Pressure": 1},
        {"Primary Vertex File": "absent.csv"},
        {"Primary Inertia Integral Truncation Order": 99},
        {"Semimajor Axis": 20000, "Flyby": 1},
        {"Solar Gravity": 1, "Heliocentric Orbit": 1},
    ],
)
def test_a_setting_that_cannot_be_honoured_is_named(settings):
    configure(**settings)
    with pytest.raises(InputError, match=f"(?i)hou_config.cfg: {next(iter(settings))}: "):
        command("prep", "--gubas", "case/hou_config.cfg")
