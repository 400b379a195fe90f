"""The public path of `drivers.driver`."""

from ..drivers.driver import *  # noqa: F403
