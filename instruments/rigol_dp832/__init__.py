"""Rigol DP832 triple supply."""
