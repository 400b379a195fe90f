"""Production test: the plan's cases, site limits, bins, and the record of a lot."""
