import json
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
    assert len(outputs) == 3
    for path in outputs:
        theirs, ours = (np.loadtxt(f, delimiter=",") for f in (path, Path("run/Lumpy", path.name)))
        assert ours.shape == theirs.shape == (3, 32)
        for group in np.split(np.arange(32), [1, 4, 7, 10, 13, 22, 31]):
            assert np.abs(ours - theirs)[:, group].max() < 1e-10 * np.abs(theirs[:, group]).max()


def test_a_case_gives_gubas_trajectory_in_its_layouts():
    assert_gives_gubas_output()


def exported(*flags, name="Lumpy"):
    succeed("prep", "--gubas", "case/hou_config.cfg")
    succeed("integrate", "--name", name, *flags)
    succeed("post", "--gubas")
    return {path.name for path in Path("run", name).glob(f"*_{name}.csv")}


def beside_ours(folder, layout):
    (path,) = Path(folder).glob(f"{layout}_*")
    return (np.loadtxt(f, delimiter=",") for f in (path, Path("run/Lumpy", path.name)))


def test_the_energy_files_are_those_of_gubas():
    exported()
    theirs, ours = beside_ours("case", "Energy+AngMom")
    assert ours == pytest.approx(theirs, rel=1e-11)
    theirs, ours = beside_ours("case", "Conservation_Energy+AngMom")
    assert ours == pytest.approx(theirs, abs=1e-13)


def test_with_a_time_list_the_energy_error_is_over_the_current_energy():
    Path("case/times.csv").write_text("0,6000,12000\n")
    orders = {f"{body} Inertia Integral Truncation Order": 2 for body in ("Primary", "Secondary")}
    configure(Fixed_Output_Frequency=-1, **orders)
    exported()
    theirs, ours = beside_ours("case/time_list", "Conservation_Energy+AngMom")
    assert ours == pytest.approx(theirs, abs=1e-13)  # The other divisor is 3e-12 off.


STATES = ("LagrangianStateOut", "FHamiltonianStateOut")
LAYOUTS = (*STATES, "HamiltonianStateOut", "Energy+AngMom", "Conservation_Energy+AngMom")


def names(layouts, settings, case="Lumpy"):
    return {f"{layout}_12000.0_{settings}_{case}.csv" for layout in layouts}


@pytest.mark.parametrize(
    ("flag", "interval", "theirs", "plain"),
    [
        (1, 6000, "6000.0_60.0_6_1", "6000.0_60.0_6_2"),
        (4, 0, "0.0_60.0_6_4", "0.0_60.0_6_2"),
        (3, 6000, "6000.0_60.0_6_3", "6000.0_0.0_6_3"),
        (3, -1, "-1.0_60.0_6_3", "0.0_0.0_6_3"),
    ],
)
def test_files_have_gubas_names_and_the_plain_ones(flag, interval, theirs, plain):
    configure(Integrator_Flag=flag, Fixed_Output_Frequency=interval)
    found, folder = exported(), Path("run/Lumpy")
    assert found == names(LAYOUTS, theirs) | names(STATES, plain)
    for layout in STATES:
        assert len({path.read_bytes() for path in folder.glob(f"{layout}_*")}) == 1
    assert {f"Lumpy/{name}" for name in found} <= set(
        json.loads(Path("run/.post.json").read_text())
    )
    succeed("integrate", "--name", "Lumpy", "--force")
    assert not list(folder.glob("*_Lumpy.csv"))


def test_second_names_without_hard_links(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    configure(Integrator_Flag=1)
    exported()
    first, second = Path("run/Lumpy").glob("Lagrangian*")
    assert first.read_bytes() == second.read_bytes() != b""


def test_each_case_in_a_folder_keeps_its_flag():
    configure(Integrator_Flag=1)
    first = exported()
    configure(Integrator_Flag=4, Case_Name="ABM")
    assert exported(name="ABM") >= names(LAYOUTS, "6000.0_60.0_6_4", "ABM")
    assert {path.name for path in Path("run/Lumpy").glob("*_Lumpy.csv")} == first
    assert exported("--method", "lgvi", name="b") == names(LAYOUTS, "6000.0_60.0_6_2", "b")


def test_a_folder_without_the_record_of_names_has_the_plain_ones():
    configure(Integrator_Flag=1)
    succeed("prep", "--gubas", "case/hou_config.cfg")
    succeed("integrate", "--name", "Lumpy")
    Path("run/gubas_names.json").write_text("[{}]")
    with pytest.raises(InputError, match=r"gubas_names.json: it is damaged; delete it"):
        command("post", "--gubas")
    Path("run/gubas_names.json").unlink()
    succeed("post", "--gubas")
    found = {path.name for path in Path("run/Lumpy").glob("*_Lumpy.csv")}
    assert found == names(LAYOUTS, "6000.0_60.0_6_2")


def test_another_scenario_drops_the_record_of_names():
    succeed("prep", "--gubas", "case/hou_config.cfg")
    succeed("prep", "--scenario", DATA / "octa4.toml")
    assert not Path("run/gubas_names.json").exists()


@pytest.mark.parametrize(
    "label",
    [
        lambda k: 100 - k,
        lambda k: k + 5,
        lambda k: -0.37 * k,
        lambda k: "v",
        lambda k: f"P {k}",
        lambda k: "" if k % 2 else "nan",
    ],
)
def test_the_first_column_of_a_vertex_file_may_hold_anything(label):
    expected, path = stored("physical"), Path("case/lumpy_vert.csv")
    rows = [row.partition(",")[2] for row in path.read_text().split()]
    path.write_text("".join(f"{label(k)},{row}\n" for k, row in enumerate(rows)))
    assert stored("physical") == expected


def test_a_fourth_column_is_not_passed_over_silently():
    path = Path("case/lumpy_vert.csv")
    path.write_text(re.sub(r"(?m)^\d+,", r"7\g<0>", path.read_text()))
    assert "ignored its first column" in succeed("prep", "--gubas", "case/hou_config.cfg")
    with pytest.raises(InputError, match="must count"):
        command("prep", path, path, "--units", "m", "--density", 2000)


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
    configure(Fixed_Output_Frequency=-1, Start_Time=30)
    assert stored("integration")["method"] == "lgvi"
    succeed("integrate", "--name", "a")
    assert list(table("run/a/state.csv").t) == [30, 60, 600.5, 1200, 12000]
    configure(Fixed_Output_Frequency=0, Integrator_Flag=1)
    assert "lgvi4, of the same order and step, replaces RK4" in succeed(
        "prep", "--gubas", "case/hou_config.cfg"
    )
    assert stored("integration")["every"] == 1


@pytest.mark.parametrize("listed", [True, False])
def test_flag_3_ignores_the_time_list(listed):
    if listed:
        Path("case/times.csv").write_text("60,600\n")
    configure(Fixed_Output_Frequency=-1, Integrator_Flag=3)
    assert "ignores the Specified Time List" in succeed("prep", "--gubas", "case/hou_config.cfg")
    options = stored("integration")
    assert (options["method"], options["every"], "times" in options) == ("rkf78", 1, False)


@pytest.mark.parametrize("reference", [400, 660])
def test_the_tidal_torque_is_the_textbook_one_of_the_real_size(reference):
    """Murray and Dermott's (3/2) k2 sin(2 lag) G m^2 R^5 / r^6, for two spheres on a circle."""
    G, R, r = 6.674e-11, 400, 2000
    M, m = 4 / 3 * np.pi * 2100 * R**3, 4 / 3 * np.pi * 2600 * 260**3
    vectors = {
        "Relative Position": (r, 0, 0),
        "Relative Velocity": (0, np.sqrt(G * (M + m) / r), 0),
        "Primary Angular Velocity": (0, 0, 8e-4),
    }
    for key, vector_ in vectors.items():
        configure(**{f"{key} {axis}": x for axis, x in zip("XYZ", vector_, strict=True)})
    configure(Primary_Shape_Flag=0, Secondary_Shape_Flag=0, Secondary_Tidal_Lag_Angle=0)
    configure(Tidal_Torque=1, Primary_Reference_Radius=reference)
    assert "Reference Radius is not used" in succeed("prep", "--gubas", "case/hou_config.cfg")
    exported()
    spin = np.loadtxt(next(Path("run/Lumpy").glob("Lagrangian*")), delimiter=",")[:, 9]
    torque = 0.4 * M * R**2 * (spin[-1] - spin[0]) / 12000
    assert torque == pytest.approx(-1.5 * 0.01 * np.sin(0.1) * G * m**2 * R**5 / r**6, rel=1e-3)


@pytest.mark.parametrize(
    ("switch", "used", "masses"),
    [
        ("Heliocentric Orbit", "Solar Mass", (1.9e30, 2e30)),
        ("Solar Gravity", "Sun Mass", (2e30, 1.9e30)),
    ],
)
def test_each_sun_has_the_mass_that_gubas_code_gives_it(switch, used, masses):
    for mass, note in zip(masses, (f"takes the {used}, not", "is missing"), strict=True):
        configure(**{switch: 1})
        assert note in succeed("prep", "--gubas", "case/hou_config.cfg")
        assert stored("physical")["third_bodies"][0]["mass"] == mass
        configure(**{used: ""})


def test_perturbations_are_mapped():
    configure(Flyby=1, Heliocentric_Orbit=1, Tidal_Torque=1)
    physical = stored("physical")
    planet, sun = physical["third_bodies"]
    assert (planet["a"], planet["e"], planet["t_periapsis"]) == (-2e7, 6, 5000)
    assert np.radians([planet["i_deg"], sun["argp_deg"]]) == pytest.approx([0.3, 2.3])
    assert (sun["mass"], sun["a"]) == (1.9e30, 2e11)
    assert physical["secondary"]["quality_factor"] == pytest.approx(1 / np.sin(0.2))
    succeed("integrate", "--name", "a")
    assert vector(table("run/a/forcing.csv"), "angular_impulse")[-1].all()


def test_the_legacy_sun_is_on_a_circle():
    configure(Solar_Gravity=1)
    assert stored("physical")["third_bodies"] == [
        {"name": "Sun", "mass": 2e30, "a": 2.25e11, "argp_deg": 180}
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
