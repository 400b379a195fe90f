"""A load board: its file, its routing, and its description in words."""
