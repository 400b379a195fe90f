"""Keysight 33500B waveform generator."""
