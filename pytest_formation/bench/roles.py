"""The public path of `drivers.roles`."""

from ..drivers.roles import *  # noqa: F403
