"""The public path of `bases.smu_driver`."""

from .bases.smu_driver import *  # noqa: F403
