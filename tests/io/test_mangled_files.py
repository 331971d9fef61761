"""No damaged scenario or run file gives anything but a result or a message."""

import re
import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from running import command
from support import DATA, ROOT

from f2bp import InputError, RunError

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=HealthCheck,
)

WORD = re.compile(rb'"[^"\n]*"|[\w.+-]+|[^\w\s]')
JUNK = [
    *(b"", b"0", b"-1", b"1", b"2.5", b"1e-29", b"1e-300", b"1e39", b"1e999", b"9" * 400, b"nan"),
    *(
        b"inf",
        b"null",
        b"true",
        b'""',
        b'"x"',
        b'"\\u0000"',
        b'"auto"',
        b"[]",
        b"{}",
        b"[[1]]",
        b"[",
    ),
    *(b"2020-01-01", b",", b"\n", b"\xff\xfe", b"\x00", "é".encode()),
]


@st.composite
def mangled(draw, content):
    for _ in range(draw(st.integers(1, 2))):
        kind, words = draw(st.sampled_from("wwwnnnnnlc")), list(WORD.finditer(content))
        words = [word for word in words if kind != "n" or word[0][-1:].isdigit()]
        if kind == "c" or not words:
            content = content[: draw(st.integers(0, len(content)))]
        elif kind == "l":
            lines = content.splitlines(keepends=True)
            at = draw(st.integers(0, len(lines) - 1))
            content = b"".join(
                lines[:at] + lines[at : at + 1] * draw(st.sampled_from([0, 2])) + lines[at + 1 :]
            )
        else:
            word = draw(st.sampled_from(words))
            content = content[: word.start()] + draw(st.sampled_from(JUNK)) + content[word.end() :]
    return content


def survives(source, victim, data, *lines):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(source, ".", dirs_exist_ok=True)
        Path(victim).write_bytes(data.draw(mangled(Path(victim).read_bytes())))
        for line in lines:
            with suppress(InputError, RunError):
                assert command(*line.split()).exit_code == 0


# A fixed step and end keep each run short, whatever the numbers have become.
SHORT = "--method lgvi4 --h 100 --tf 1200"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "victim"),
    [
        (DATA / "format1", "scenario.toml"),
        *((ROOT / "scenarios", f"{n}.toml") for n in ("scenario4", "dart")),
    ],
)
@quick
@given(st.data())
def test_scenarios(source, victim, data):
    survives(source, victim, data, f"run {victim} -o new {SHORT}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "victim",
    [path.relative_to(DATA / "format1") for path in sorted(DATA.glob("format1/run/**/*.*"))],
    ids=str,
)
@settings(quick, max_examples=25)
@given(st.data())
def test_run_folders(victim, data):
    lines = (
        "post",
        f"integrate --name new {SHORT}",
        "integrate --name lgvi4_h500 --resume --tf 3000",
    )
    survives(DATA / "format1", victim, data, *lines, "post")


@quick
@given(st.data())
def test_gubas_cases(data):
    survives(DATA / "gubas", "hou_config.cfg", data, "prep --gubas hou_config.cfg")
