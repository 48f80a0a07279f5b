"""From data that varies in space to its term of the particular solution."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import AccuracyWarning, InputError
from ..fields import Field
from .evolution import Evolution
from .extension import Extension, extend
from .fitting import Wishes, first_look, fit
from .grids import contains, points_of, stretched, widened
from .history import History
from .separation import separate
from .survey import Survey
from .term import Term

# By dimension: how many widths from the body an exterior answers, if its data allows.
_FARTHEST = {2: 100, 3: 12}
_FAR_POINTS = {2: 512, 3: 64}
_STEEPEST_GROWTH = 300  # from a quarter of the way out to all of it
# A larger misfit means a jump or a kink, which diffusion soon heals.
_ROUGH = 1e-3


@dataclass(frozen=True)
class Setting:
    diffusivity: float
    end_time: float
    accuracy: float

    @property
    def tolerance(self) -> float:
        """For each of the approximations; below the floor, rounding would decide."""
        return min(max(self.accuracy / 2, 1e-12), 1e-3)


@dataclass(frozen=True, eq=False)
class _Plan:
    extension: Extension
    history: History | None
    time_error: float
    wishes: Wishes


def expand(data: Field, is_source: bool, survey: Survey, setting: Setting) -> Term:
    *wider, narrowest = _regions(survey, setting)
    for valid, felt in wider:
        if plan := _plan_if_tame(data, is_source, survey, felt, setting):
            return _term(plan, valid, setting)
    valid, felt = narrowest
    return _term(_plan(data, is_source, survey, felt, setting)[0], valid, setting)


def warn_if_short(key: str, error: float, accuracy: float, cause: str) -> None:
    if error > accuracy:
        message = f"{key}: its effect has a relative error of about {error:.1e}, not {accuracy:g}"
        warnings.warn(f"{message}, {cause}", AccuracyWarning, stacklevel=2)


def _regions(survey: Survey, setting: Setting) -> Iterator[tuple[Floats, Floats]]:
    """Boxes in which to answer, the widest first, each with the box whose data is felt there."""
    if not survey.exterior:
        yield survey.box, survey.body
        return
    length = math.sqrt(setting.diffusivity * setting.end_time)
    reach = 2 * length * math.sqrt(-math.log(setting.tolerance))
    for widths, lengths in ((_FARTHEST[len(survey.edges)], 6), (3, 2), (0.5, 0)):
        valid = widened(survey.body, max(widths * survey.width, lengths * length))
        yield valid, widened(valid, reach)


def _far_points(survey: Survey, felt: Floats) -> Floats:
    dimension = len(survey.edges)
    if not survey.exterior:
        return np.empty((0, dimension))
    points = points_of(stretched(survey.body, felt, _FAR_POINTS[dimension]))
    return points[~contains(survey.box, points)]


def _plan_if_tame(
    data: Field, is_source: bool, survey: Survey, felt: Floats, setting: Setting
) -> _Plan | None:
    """The plan for a box, unless the data there is not finite, explodes or has too much detail."""
    try:
        plan, resolved = _plan(data, is_source, survey, felt, setting)
    except InputError:
        return None
    far, extension = _far_points(survey, felt), plan.extension
    sizes = abs(data(far, None, extension.times[:1]) - extension.backgrounds[0])
    near = contains(widened(survey.body, (felt[1] - survey.body[1]) / 4), far)
    inner = abs(data(survey.points, None, extension.times[:1]) - extension.backgrounds[0])
    bounded = sizes.max() <= _STEEPEST_GROWTH * sizes[near].max(initial=inner.max())
    return plan if resolved and bounded else None


def _plan(
    data: Field, is_source: bool, survey: Survey, felt: Floats, setting: Setting
) -> tuple[_Plan, bool]:
    """How to fit the data in a box, and whether a first look resolves most of it."""
    far = _far_points(survey, felt)
    times, history, error = np.zeros(1), None, 0.0
    if is_source:
        found = separate(data, np.r_[survey.points, far], setting.end_time, setting.tolerance)
        times, history, error = found.times, found.history, found.error
    extension = extend(data, times, survey, far, felt, setting.tolerance)
    wishes, resolved = first_look(extension, setting.tolerance) if extension.scale else ([], True)
    return _Plan(extension, history, error, wishes), resolved


def _term(plan: _Plan, valid: Floats, setting: Setting) -> Term:
    extension, history = plan.extension, plan.history
    key, survey = extension.data.key, extension.survey
    warn_if_short(key, plan.time_error, setting.accuracy, "as it changes too much in time")
    if not extension.scale:
        _warn_if_featureless(extension)
        bounds = valid if survey.exterior else None
        return Term(key, extension.backgrounds, history, plan.time_error, None, bounds)

    fitted = fit(extension, plan.wishes, setting.tolerance)
    flow = Evolution(
        fitted.axes,
        fitted.coefficients,
        history,
        setting.diffusivity,
        setting.end_time,
        setting.tolerance,
    )
    error, cause = fitted.misfit, "as it has too much detail in or near the domain"
    if fitted.uncertainty is not None and error > _ROUGH:
        # A source may be off at first, so its error is taken at the end and where it is strongest.
        early = min(setting.end_time, survey.width**2 / setting.diffusivity) / 100
        times = [early] if history is None else [setting.end_time, max(early, extension.times[0])]
        size = max(flow.largest(fitted.coefficients, time) for time in times)
        error = max(flow.largest(fitted.uncertainty, time) for time in times) / size
        cause = "as it has a jump, a kink, a singularity or too much detail in or near the domain"
        if history is None:
            cause += f"; before time {early:.2g} the error is larger"
    warn_if_short(key, error, setting.accuracy, cause)
    return Term(key, extension.backgrounds, history, max(error, plan.time_error), flow, valid)


def _warn_if_featureless(extension: Extension) -> None:
    """Data that names a place but is the same even around the domain may hide a tiny spot."""
    survey = extension.survey
    if not extension.raw(survey.centres).any():
        spacing = max(line[1] - line[0] for line in survey.edges)
        warnings.warn(
            f"{extension.data.key}: it has the same value at every point sampled and is taken as "
            f"uniform; a spot narrower than about {spacing:.2g} would go unseen",
            AccuracyWarning,
            stacklevel=2,
        )
