"""The public path of `models.specimen`."""

from .models.specimen import *  # noqa: F403
