"""Datasheet tests for battery formation and charger parts, on a bench or in simulation."""
