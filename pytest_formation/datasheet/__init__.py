"""A part as data: table entries, limits, units, pins and ratings."""
