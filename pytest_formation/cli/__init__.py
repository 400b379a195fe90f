"""The formation command."""
