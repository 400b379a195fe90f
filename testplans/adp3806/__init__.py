"""The ADP3806 Li-ion charger controller: adjustable, 12.525 V/16.7 V and 12.6 V/16.8 V."""
