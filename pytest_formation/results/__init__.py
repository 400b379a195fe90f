"""Measurements, verdicts, and one writer a format."""
