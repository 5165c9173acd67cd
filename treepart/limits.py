"""How large an input may be. Each limit lies far above real models, and stops a wrong file early."""

MAX_COUNT = 2**31 - 2
"""States, choices or transitions: they are indexed with 32 bits."""

MAX_UNMENTIONED_STATES = 5_000_000
"""States beyond those that the file's transitions could mention."""

UNPACKED_FLOOR = 2**28
UNPACKED_RATIO = 200
"""An archive may unpack to the larger of the floor and this many times its own size."""

MAX_LAYERS = 3
"""Compression within compression."""
