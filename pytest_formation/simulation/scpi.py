"""The public path of `twins.scpi`."""

from .twins.scpi import *  # noqa: F403
