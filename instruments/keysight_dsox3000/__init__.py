"""Keysight InfiniiVision 3000 X oscilloscope."""
