"""The public path of `bases.dmm_driver`."""

from .bases.dmm_driver import *  # noqa: F403
