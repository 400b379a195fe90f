"""Talking to one instrument: its link, its driver's base, its roles and its model's figures."""
