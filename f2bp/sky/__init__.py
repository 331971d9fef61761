"""The pair on the sky: time scales, ephemerides, mutual events and brightness."""

EVENT_KINDS = (
    "primary_eclipse",
    "secondary_eclipse",
    "primary_occultation",
    "secondary_occultation",
)
