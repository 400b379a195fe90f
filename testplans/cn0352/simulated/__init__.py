"""What stands behind the serial port when there is no module."""
