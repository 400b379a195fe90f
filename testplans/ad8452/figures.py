"""What the files of the `curves` plan share."""

from pytest_formation.methods.temperature_sweep import TemperatureSweep

SWEEP = TemperatureSweep()
THREE_TEMPERATURES = (-40, 25, 85)
TEMPERATURES = (-40, 0, 25, 55, 85)

CELSIUS, HERTZ, MICROSECONDS = "Temperature / °C", "Frequency / Hz", "Time / µs"
