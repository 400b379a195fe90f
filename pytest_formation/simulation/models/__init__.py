"""Blocks for the models of parts and cells."""
