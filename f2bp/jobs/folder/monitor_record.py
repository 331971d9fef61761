"""Old names."""

from f2bp.jobs.folder.results import read_monitor_record
from f2bp.jobs.format1 import OLD_TIDES, began_under_old_tides

__all__ = ["OLD_TIDES", "began_under_old_tides", "read_monitor_record"]
