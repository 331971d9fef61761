"""The table [drag], of a force that f2bp does not have: the example in docs/development.md."""

from f2bp.forces.force import Force
from f2bp.text.values import Interval, Table, Velocity


class DragTable(Table):
    stopping_time: Interval = 1e9
    wind: Velocity = (0.0, 0.0, 0.0)  # inertial


class Drag(Force):
    name = "drag"
    key = "drag"
    table_type = DragTable
