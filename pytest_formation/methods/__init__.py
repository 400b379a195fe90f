"""How to measure a quantity, written once for every part."""
