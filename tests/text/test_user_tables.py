"""Times, cases and published values, as people and spreadsheets save them."""

import logging
from pathlib import Path

import pytest

from f2bp.errors import InputError
from f2bp.jobs.published import compare_with_published
from f2bp.jobs.sweep.cases import listed_cases
from f2bp.scenario.raw import RawScenario
from f2bp.text.times import read_times


def saved(text):
    Path("table.csv").write_text(text)
    return Path("table.csv")


def times(text):
    return read_times(saved(text))


def cases(text):
    return listed_cases(saved(text), RawScenario({}, "case")).values


def published(text):
    computed = {"primary": {"mass": 9.0, "area": 1.0}}
    return [record["published"] for record in compare_with_published(saved(text), computed)]


@pytest.mark.parametrize(
    ("read", "text", "values", "note"),
    [
        (times, "100,5;200,5;300,5", [100.5, 200.5, 300.5], "decimal"),
        (times, "100,5 200,5", [100.5, 200.5], "decimal"),
        (times, '"100,5","200,5"', [100.5, 200.5], "decimal"),
        (times, "time\n1,5\n2,5", [1.5, 2.5], "decimal"),
        (times, "0\n1,5 h", [0, 5400], "decimal"),
        (times, "100,200,300", [100, 200, 300], "3 times"),
        (times, "time\n1, 2 min; 3 # last", [1, 120, 3], ""),
        (times, "time,note\n0,start\n100,image", [0, 100], "column note"),
        (times, 'note;t\n"two\n5";1,5\nb;2', [1.5, 2], "column note"),
        (times, "0\n,100\n200;", [0, 100, 200], ""),
        (times, "time;\n1; 2", [1, 2], ""),
        (times, "0,start\n100,image", [0, 100], "column 2"),
        (times, "Images\ntime (h)\n1\n30min\nFrom the log book", [3600, 1800], "line 5"),
        (times, "# t_days\n1\n2", [86400, 172800], ""),
        (cases, "orbit.a;orbit.e\n3540,5;0,01\n4000;0,125", [(3540.5, 0.01), (4e3, 0.125)], "dec"),
        (cases, "orbit.e,remarks\n0.01,nominal\n0.1,high, or so", [(0.01,), (0.1,)], "remarks"),
        (cases, "Cases, 2024\nBy hand\norbit.a [km]\n1,5\n900m", [(1500,), (900,)], "line 2"),
        (cases, "```\norbit.a,orbit.e\nkm,-\n2,0.1\n```", [(2000, 0.1)], ""),
        (times, "For us, the first week\n1\n2", [1, 2], "line 1"),
        (cases, ",orbit.e\n0,0.1\n1,0.2", [(0.1,), (0.2,)], "row numbers"),
        (cases, "orbit.a  orbit.e\n1km   0.1", [(1000, 0.1)], ""),
        (published, "Table 1\nName;mass;source\nprimary;4,5;p. 3, top", [4.5], "source"),
    ],
)
def test_the_clean_result_with_a_note(read, text, values, note, caplog):
    caplog.set_level(logging.INFO, "f2bp")
    assert read(text) == values
    assert note in caplog.text if note else not caplog.text


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (times, "time (ms)\n1\n2", "'ms'"),
        (cases, "case,orbit.e\nthe first one,n/a\nb,0.1", "line 2"),
        (times, "1,000", "digit groups"),
        (times, "time\n500\n1,500", "line 3.*digit groups"),
        (times, "1\n2\nAll are in hours", "line 3.*'hours'"),
        (times, "time,unit\n1,h\n2,d", "may be a unit"),
        (times, "time,note\n1,5,start\n2,5,end", "one number"),
        (times, "time,note\n1,a\n,b", "line 3"),
        (times, "1\ntime\n2", "above the header"),
        (cases, "orbit.a;orbit.e\n3.540;0,01", "digit groups"),
        (cases, "orbit.a,orbit.e\n3540,5,0,01", "under no column name"),
        (cases, "orbit.e,remarks\n0,01,nominal", "one number"),
        (cases, "orbit.e,ecc\n0.1,0.2", "ecc: unknown key"),
        (cases, "orbit.e,method\n0.1,lgvi", "method: unknown key"),
        (cases, "orbit.a (h)\n1", "unit of time, not of length"),
        (cases, "orbit.e (km)\n1", "has no unit"),
        (cases, "orbit.e\n0.1\nn/a", "line 3"),
        (cases, "0.1\n0.2", "give a header"),
        (published, "name,mas\nprimary,4", "did you mean mass"),
    ],
)
def test_a_doubt_is_named(read, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(text)
