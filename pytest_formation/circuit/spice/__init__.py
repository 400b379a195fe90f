"""A SPICE subcircuit inside one of our circuits, solved by the system's ngspice."""
