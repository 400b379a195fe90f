"""Keysight 34980A switch mainframe with 34932A matrices."""
