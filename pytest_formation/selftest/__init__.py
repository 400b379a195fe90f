"""Proves a plan against models whose true values are known."""
