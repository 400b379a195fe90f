"""Temptronic ThermoStream ATS temperature forcer."""
