"""The monitor's record is part of a checkpoint, so every process must give the same bytes."""

import os
import subprocess
import sys

import numpy as np
import pytest

from f2bp import Binary
from f2bp.dynamics.pair.columns import COLUMNS

SAMPLE = """
import hashlib
import numpy as np
from f2bp.dynamics.pair.monitor.monitor import Monitor
from f2bp.dynamics.pair.monitor.pole import SecularModel
from f2bp.dynamics.pair.stepper import points_from_rows, state_from_row
from f2bp.dynamics.system import Scale

rows, inertia = np.load("rows.npy"), np.array([3e15, 4e15, 5e15])
model = SecularModel(6.6743e-11, (2.35e12, 1.35e11), (100 * inertia, inertia))
monitor = Monitor(model, Scale(), 1.0)
monitor.begin(state_from_row(rows[0]), 0.0)
monitor.sample(points_from_rows(rows))
assert monitor.current[0]["yaw_counts"][1] > 100  # These have passed through the filter.
print(hashlib.sha256(monitor.current.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_freshly_compiled_and_cached_code_record_the_same(tmp_path):
    """The yaw's filter may add in any order, so it must exist in only one compiled form."""
    states = Binary("kw4").simulate(tf="5d", dt_out=400).states
    np.save("rows.npy", states.reindex(columns=COLUMNS, fill_value=0.0).to_numpy())
    cold = os.environ | {"F2BP_CACHE_DIR": str(tmp_path / "cache")}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", SAMPLE], env=cold) for _ in range(2)
    )
    assert any((tmp_path / "cache").rglob("*take_sample*"))
    assert fresh == cached
