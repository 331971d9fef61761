"""Values with units, wherever a number goes."""

import math
from pathlib import Path
from typing import Any

import pytest
from running import command, succeed

from f2bp.errors import InputError
from f2bp.jobs.settings import resolve_settings, with_flags
from f2bp.jobs.sweep.cases import grid_cases
from f2bp.scenario.input_files import read_inputs
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.text import quantities as q
from f2bp.text.values import Table, key_type

PAIR = {
    "primary": {"ellipsoid": [400, 390, 380], "density": 2600, "spin": [0, 0, 1e-4]},
    "secondary": {"ellipsoid": [0.09, 0.07, 0.06], "units": "km", "mass": 4e9, "spin": [0, 0, 0]},
    "orbit": {"a": 1189},
    "third_bodies": [{"mass": 2e30, "a": 239_356_593_120}],
    "impulses": [{"t": 60, "momentum": [0, 3.56e6, 0], "point": [0, -80, 0]}],
}


def draft(**changes):
    return RawScenario.load(PAIR).changed(
        {key.replace("__", "."): new for key, new in changes.items()}
    )


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (q.LENGTH, "1.189 KM", 1189),
        (q.LENGTH, "1d3km", 1e6),
        (q.TIME, "2d", 172_800),
        (q.VOLUME, "0.2km^3", 2e8),
        (q.MASS, "1Msun", pytest.approx(1.98841e30, rel=1e-5)),
        (q.MASS, "1 M_earth", pytest.approx(5.9722e24, rel=1e-5)),
        (q.DENSITY, "2.6 g cm⁻³", 2600),
        (q.DENSITY, "2.6g/cc", 2600),
        (q.SPEED, "-2.63mm/s", -2.63e-3),
        (q.SPEED, "6m/min", 0.1),
        (q.SPIN, "495deg/day", pytest.approx(math.radians(495) / 86400, rel=1e-15, abs=0)),
        (q.SPIN, "60rpm", math.tau),
        (q.MOMENTUM, "3 N s", 3),
        (q.GM, "42828.37km3/s2", 4.282837e13),
        (q.GRAVITATION, "6.6743e-8 cm3/(g s2)", 6.6743e-11),
    ],
)
def test_conversions(dimension, text, value):
    assert dimension.convert(text) == value


def test_units_give_the_very_same_inputs():
    written = draft(
        primary__ellipsoid=["0.4km", 390, "38000cm"],
        primary__density="2.6g/cm3",
        primary__spin__2="0.36rad/h",
        secondary__ellipsoid=["90m", 0.07, "0.06km"],
        secondary__mass="4e12g",
        orbit__a="1.189km",
        third_bodies__0__a="1.6au",
        impulses__0__momentum__1="3560 kg km/s",
        impulses__0__point__1="-0.08km",
    )
    assert prepare(written).inputs.digest == prepare(draft()).inputs.digest


def test_resizing_keeps_the_ratios_of_mixed_semi_axes():
    resized = draft(secondary__ellipsoid__0="90m")
    resized.set_body_key("secondary", "equivalent_radius", "1km")
    assert resized.check().secondary.ellipsoid == (0.09, 0.07, 0.06)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("orbit.a", "1h", "unit of time, not of length"),
        ("orbit.a", "5M", "no known unit of length"),
        ("orbit.a", "5Mm", "no known unit of length"),
        ("primary.density", "2.6Mg/m3", "no known unit of density"),
        ("secondary.ellipsoid.1", "5min", "unit of time, not of length"),
        ("integration.tf", "5m", "unit of length, not of time; use s, min"),
        ("orbit.e", "1h", "with no unit"),
    ],
)
def test_a_wrong_unit_is_named(key, value, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        draft().changed({key: value}).check()
    with pytest.raises(InputError, match=message):
        grid_cases([f"{key}={value}:{value}:1"], draft())


def test_sweeps_convert_to_the_scenarios_own_units():
    ranges = ["orbit.a=1km:2km:2", "secondary.ellipsoid.1=65m:65m:1"]
    assert grid_cases(ranges, draft()).values == [(1000, 0.065), (2000, 0.065)]
    with pytest.raises(InputError, match="only one of FROM and TO"):
        grid_cases(["orbit.a=1:2km:2"], draft())


def test_keys_below_a_free_table_are_plain_numbers():
    class Free(Table):
        harmonics: Any = None

    assert key_type(Free, "harmonics.c22") == (Any, None)


def test_flags_take_units_and_the_run_folder_does_too():
    succeed("prep", "--scenario", "kw4", "--density", "2g/cm3", "2.8g/cm3")
    inputs, physical = read_inputs(Path("run")), Path("run/physical.toml")
    assert inputs.secondary.mass / inputs.secondary.volume == pytest.approx(2800)
    text = physical.read_text()
    assert "density = 2800.0" in text
    physical.write_text(text.replace("density = 2800.0", 'density = "2.8g/cm3"'))
    assert read_inputs(Path("run")).digest == inputs.digest
    refused = command("prep", "--scenario", "kw4", "--density", "2,6g/cm3")
    assert refused.exit_code == 2
    assert "point for decimals" in refused.output


def test_lengths_have_no_units_under_another_g():
    with pytest.raises(InputError, match=r"secondary\.ellipsoid\.0: .*G = 1 is not the SI"):
        draft(G=1, secondary__ellipsoid__0="90m").check()
    with pytest.raises(InputError, match="G = 1 is not the SI"):
        grid_cases(["orbit.a=1km:2km:2"], draft(G=1))
    inputs = prepare(draft(G=1, integration__tf="1min", integration__h=1)).inputs
    options = with_flags(inputs.options, {"escape_distance": "5km"}, None)
    with pytest.raises(InputError, match="G = 1 is not the SI"):
        resolve_settings(inputs.system, inputs.state, options, "case")


def test_the_last_time_may_be_the_end_in_another_unit():
    inputs = prepare(draft()).inputs
    flags = {"tf": "4.1h", "times": [0, 7380, 14760], "escape_distance": "5km"}
    settings = resolve_settings(
        inputs.system, inputs.state, with_flags(inputs.options, flags, None), "case"
    )
    assert settings.times.tolist() == [0, 7380, settings.tf]
    assert settings.escape_distance == 5000
