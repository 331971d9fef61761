"""The names of a pair's two bodies, in the order that every list of them has."""

from typing import Literal

Role = Literal["primary", "secondary"]
ROLES: tuple[Role, Role] = ("primary", "secondary")
