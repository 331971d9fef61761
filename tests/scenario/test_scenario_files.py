"""Scenarios and time lists as people save them, and as they get them wrong."""

from pathlib import Path

import pytest
from running import changed, spheres
from support import ROOT

from f2bp import InputError, simulate
from f2bp.scenario.raw import RawScenario
from f2bp.text.times import read_times
from f2bp.text.values import duration

CLEAN = """G = 6.674e-11
[primary]
ellipsoid = [1000.0, 900.0, 0.8e3]
units = "m"
density = 2000.0  # 1.0D+03 in a comment
spin = [0, 0, 1e-4]
[secondary]
shape = "octa_small.txt"
spin = "synchronous"
[orbit]
a = 3000.0
e = 0.5
relaxed = false
[integration]
method = "lgvi4"
tf = "2h"
"""
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs and blanks": lambda text: text.replace(" ", "\t").replace("\n", "\n\n").encode(),
    "title": lambda text: b"My run, December\n" + text.encode(),
    "upper case": lambda text: text.upper().replace("OCTA_SMALL.TXT", "octa_small.txt").encode(),
    "fortran": lambda text: text.replace("000.0", ".0D+03").replace("e-", "d-").encode(),
    "bare points": lambda text: text.replace("00.0", "00.").replace("0.5", ".5").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_scenarios_as_people_save_them(form):
    Path("clean.toml").write_text(CLEAN)
    Path("saved.toml").write_bytes(SAVED_AS[form](CLEAN))
    assert RawScenario.load("saved.toml").check() == RawScenario.load("clean.toml").check()


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("text", ["0.5\n2000.0\n1 h\n1e-1d\n", "0.5, 2000.0, 1h, 8640\n"])
def test_time_lists_as_people_save_them(form, text):
    Path("times.txt").write_bytes(SAVED_AS[form](text))
    assert read_times(Path("times.txt")) == [0.5, 2000, 3600, 8640]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,5\n", "line 1.*point for decimals"),
        ("Images, in hours\n1\n2\n", "line 1.*'hours'"),
        ("1\ntwo\n", "line 2"),
        ("nan\n", "line 1"),
        ("t\nn/a\n5\n", "line 2"),
        ("1\n#DIV/0!\n5\n", "line 2"),
        ("time\n", "no times"),
    ],
)
def test_ambiguous_time_lists(text, message):
    Path("times.txt").write_text(text)
    with pytest.raises(InputError, match=f"times.txt.*{message}"):
        read_times(Path("times.txt"))


def test_durations():
    assert [duration(text) for text in ("200h", "30d", "-1.5 min", "1yr", "1e3", "1d3", 7)] == [
        720000, 2592000, -90, 31557600, 1000, 1000, 7,
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"primary": {"density": None, "densty": 1}}, "primary.densty: .*did you mean density"),
        ({"orbits": {}}, "orbits: .*did you mean orbit"),
        ({"impulses": [{"t": 1, "deltav": [0, 0, 1]}]}, "impulses.0.deltav: .*delta_v"),
        ({"secondary": {"spin": None}}, "secondary.spin: this is missing"),
        ({"primary": {"density": None}}, "primary: it has no density"),
        ({"primary": {"mass": 5}}, "primary: density and mass exclude"),
        ({"primary": {"density": -1}}, "primary.density: .*above zero"),
        ({"primary": {"density": True}}, "primary.density: .*number"),
        ({"primary": {"spin": [1, 2]}}, "primary.spin: .*3 entries"),
        ({"primary": {"spin": [0, 0, float("nan")]}}, "primary.spin.2: .*finite"),
        ({"primary": {"units": "miles"}}, "primary.units"),
        ({"primary": {"love_number": 0.1}}, "quality_factor"),
        ({"primary": {"attitude": [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}}, "no rotation"),
        ({"primary": {"ellipsoid": None, "shape": "absent.obj"}}, "absent.obj: no such"),
        ({"orbit": {"e": 1}}, "parabola"),
        ({"orbit": {"e": 2}}, "negative for a hyperbola"),
        ({"orbit": {"a": -600, "e": 2, "nu_deg": 150}}, "within \\+/-120"),
        ({"orbit": {"a": -600, "e": 2}}, "tf: an unbound orbit"),
        ({"orbit": {"position": [600, 0, 0], "velocity": [0, 0, 0]}}, "a does not go with"),
        ({"orbit": {"a": 0.6}}, "overlap.*metres"),
        ({"orbit": {"period": "5h"}}, "go together"),
        ({"integration": {"times": [1e9]}}, "outside the run"),
        ({"format": 3}, "upgrade f2bp"),
    ],
)
def test_a_wrong_scenario_gets_one_message_with_its_key(tables, message):
    with pytest.raises(InputError, match=message):
        simulate(changed(spheres(a=600), **tables))


def test_broken_toml_names_its_line():
    Path("s.toml").write_text(CLEAN.replace('"2h"', "2h"))
    with pytest.raises(InputError, match=r"s\.toml.*line 16.*tf = 2h"):
        simulate("s.toml")


def test_paths_start_from_the_scenario_and_win_over_bundled_names():
    Path("case").mkdir()
    Path("case/times.txt").write_text("7\n")
    Path("case/octa_small.txt").write_text((ROOT / "bodies/octa_big.txt").read_text())
    Path("case/s.toml").write_text(CLEAN + 'times = "times.txt"\n')
    run = simulate("case/s.toml")
    assert list(run.t) == [0, 7, 7200]
    assert run.attrs["summary"]["masses"]["secondary_mass"] == pytest.approx(4500)


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda p: p.stem)
def test_every_bundled_scenario_runs_by_name(path):
    assert simulate(path.stem, tf=600).attrs["summary"]["status"] == "complete"
