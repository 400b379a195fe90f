"""Keysight E36313A triple supply."""
