"""Formation and cycling: recipes, cell limits, and the cycler that runs them on any kind of channel."""

from .channel import Channel, Sample
from .job import Job
from .recipe import Recipe, Step
from .recipe_file import read_recipe

__all__ = ["Channel", "Job", "Recipe", "Sample", "Step", "read_recipe"]
