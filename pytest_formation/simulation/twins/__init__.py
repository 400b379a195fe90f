"""What every simulated instrument is built on: SCPI, faults, and the way in through VISA."""
