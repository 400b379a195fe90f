"""Instrument roles, the station, the load board, power sequencing and the ratings guard."""
