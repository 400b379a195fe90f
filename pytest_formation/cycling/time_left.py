"""How long a channel has still to run. A guess, until each step has been run once."""

import math

from .course import Course
from .recipe import Step


def seconds_left(course: Course) -> float:
    left = max(_expected(course, course.step) - course.step_seconds, 0.0) if course.number else 0.0
    done = course.number
    for steps, repeat in course.recipe.blocks:
        times = [_expected(course, step) for step in steps]
        passes, within = divmod(min(done, repeat * len(steps)), len(steps))
        left += (repeat - passes) * sum(times) - sum(times[:within])
        done = max(done - repeat * len(steps), 0)
    return left


def _expected(course: Course, step: Step) -> float:
    """As long as last time, or else long enough to fill or empty the cell."""
    if step.action == "rest":
        return step.seconds or 0.0
    if step in course.durations:
        return course.durations[step]
    if step.action == "cccv" and step.until_amps is None and step.until_ah is None:
        return step.seconds or 0.0
    charge_ah = min(course.recipe.cell.capacity_ah, step.until_ah or math.inf)
    return min(3600 * charge_ah / abs(step.amps), step.seconds or math.inf)
