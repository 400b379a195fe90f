"""Lot statistics, gauge studies and cycling data."""
