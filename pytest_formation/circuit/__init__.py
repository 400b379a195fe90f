"""A piecewise-linear circuit solver and the analog blocks that models are built from."""
