"""A system as its observer sees it: ephemerides, lines of sight, mutual events and brightness."""

PHENOMENA = ("eclipse", "occultation")
# A kind of mutual event names the body that is darkened or hidden. These are the kinds of a pair.
EVENT_KINDS = tuple(f"{body}_{name}" for name in PHENOMENA for body in ("primary", "secondary"))
