"""A simulated bench on loopback ports and pseudo-terminals."""
