"""Rigol DS1000Z oscilloscope."""
