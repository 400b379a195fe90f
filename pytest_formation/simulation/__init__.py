"""What stands behind the VISA connection when there is no hardware."""
