"""The cores that a scheduler or a container allows."""

import os
from pathlib import Path

import pytest

from f2bp.parallel import available_cores, cores


@pytest.fixture(autouse=True)
def sixteen_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cores, "_PROC", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)


@pytest.mark.parametrize(("given", "count"), [("3", 3), ("64", 16), ("0", 16), ("many", 16)])
def test_slurm_cpus_per_task(monkeypatch, given, count):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", given)
    assert available_cores() == count


def version_1(quota):
    return {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("version", "root", "files", "count"),
    [
        (2, "/", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 3),
        (2, "/", {"job/step/cpu.max": "max 100000"}, 16),
        (1, "/job/step", version_1("50000"), 1),  # as a container sees it
        (1, "/job/step", version_1("-1"), 16),
    ],
)
def test_cgroup_quotas(version, root, files, count):
    line, system = ("0:", "cgroup2") if version == 2 else ("4:cpu,cpuacct", "cgroup")
    Path("cgroup").write_text(f"{line}:/job/step\n")
    Path("mountinfo").write_text(f"30 2 0:26 {root} {Path.cwd()}/fs rw - {system} none rw\n")
    Path("fs/job/step").mkdir(parents=True)
    for name, text in files.items():
        Path("fs", name).write_text(f"{text}\n")
    assert available_cores() == count
