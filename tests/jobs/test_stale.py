"""What `post` wrote is named when the results behind it change."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from running import prepared, spheres, succeed
from support import DATA


@pytest.fixture
def run():
    prepared(spheres(a=1000.0, e=0.3))
    integrate("a")
    return Path("run")


def integrate(name, *flags):
    return succeed("integrate", "--name", name, "--tf", 2000, "--dt-out", 500, *flags)


def named(output, verdict="Out of date"):
    found = re.search(rf"{verdict}.*?: in \w+, (.*?)\. [A-Z]", output)
    return set(found[1].split(", ")) if found else set()


def renew(output):
    for line in re.search("Renew with: (.*)", output)[1].split(" && "):
        output = succeed(*shlex.split(line)[1:])
    return output


@pytest.mark.slow
def test_every_file_is_named_after_a_resume_and_the_remedy_renews_it(run):
    Path("theirs.csv").write_text("name,steps\na,10\n")
    integrate("b", "--method", "rkf78")
    output = succeed("post", "--plots", "--animate", "--gubas", "--against", "theirs.csv")
    assert "of date" not in output
    (run / "plots/mine.png").write_text("mine")
    output = integrate("a", "--resume", "--tf", 3000)
    pictures = {f"plots/{path.name}" for path in run.glob("plots/a[_.]*")}
    tables = {"metrics.csv", "a/derived.csv", "against_theirs.csv"}
    assert len(pictures) >= 10 and named(output) == pictures | tables | {"plots/performance.png"}
    exports = {f"a/{path.name}" for path in run.glob("a/*_a.csv")}
    assert len(exports) == 5 and named(output, "gone") == exports
    output = succeed("post")
    assert named(output) == pictures | {"against_theirs.csv", "plots/performance.png"}
    output = renew(output)
    assert "of date" not in output and named(output, "gone") == exports
    assert all((run / name).exists() for name in (*exports, "plots/mine.png"))


def test_replaced_new_and_deleted_integrations_are_noticed_but_not_a_repeat_or_a_copy(run):
    succeed("post")
    assert "of date" not in integrate("a")
    shutil.copytree(run, "copy", copy_function=shutil.copy)
    assert "of date" not in succeed("integrate", "copy", "--resume")
    assert named(integrate("a", "--force", "--h", 7)) == {"metrics.csv"}
    succeed("post")
    assert named(integrate("b")) == {"metrics.csv"}
    succeed("post", "--compare", "a", "b")
    shutil.rmtree(run / "b")
    assert named(succeed("post"), "gone") == {f"plots/{p.name}" for p in run.glob("plots/a_vs_b*")}


@pytest.mark.parametrize("ledger", [None, "[1", '{"metrics.csv": 3}'])
def test_files_without_a_record_are_doubted(ledger):
    run = Path(shutil.copytree(DATA / "format1/run", "run"))
    (run / "plots").mkdir()
    for name in ("metrics.csv", "against_mine.csv", "plots/lgvi4_h500_spins.png", "plots/my.gif"):
        (run / name).write_text("earlier")
    if ledger:
        (run / ".post.json").write_text(ledger)
    output = integrate("b")
    assert named(output, "Perhaps") == {"metrics.csv", "plots/lgvi4_h500_spins.png"}
    assert named(succeed("post"), "Perhaps") == {"plots/lgvi4_h500_spins.png"}
    assert "post run --plots" in output
