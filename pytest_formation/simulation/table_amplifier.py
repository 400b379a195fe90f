"""The public path of `models.table_amplifier`."""

from .models.table_amplifier import *  # noqa: F403
