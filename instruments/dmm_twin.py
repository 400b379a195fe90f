"""The public path of `bases.dmm_twin`."""

from .bases.dmm_twin import *  # noqa: F403
