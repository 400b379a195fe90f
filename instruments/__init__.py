"""One folder a model: its driver, its simulated twin, and its ranges and accuracy."""
