"""The ADP3810 and ADP3811 secondary-side battery charger controllers."""
