"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc/self")


def available_cores() -> int:
    """Return the cores that the CPU affinity, Slurm and the control groups all allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with suppress(OSError, ValueError):
        limits.extend(map(_quota, _control_groups()))
    return min(limit for limit in limits if limit > 0)


def _control_groups() -> Iterator[Path]:
    """Yield this process's groups and all above them, as a quota binds all groups below it."""
    groups = {}
    for line in (_PROC / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in (_PROC / "mountinfo").read_text().splitlines():
        mount, _, system = line.partition(" - ")
        root, mount_point = mount.split()[3:5]
        if own_group := groups.get(system.partition(" ")[0]):
            below = own_group.relative_to(root) if own_group.is_relative_to(root) else Path()
            yield from (mount_point / level for level in (below, *below.parents))


def _quota(group: Path) -> int:
    """Return a control group's CPU quota in cores, rounded up, or 0 if it has none."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # version 2, then 1
        with suppress(OSError, ValueError):
            quota, period = " ".join((group / name).read_text() for name in names).split()
            return max(math.ceil(int(quota) / int(period)), 0)
    return 0
