"""The starts that a model admits, in words."""

from __future__ import annotations

from functools import lru_cache

from stl_ncbf.model.model import Model
from stl_ncbf.model.tube_shape import tube_shape


@lru_cache(1)
def tube_starts(model: Model) -> str:
    """A tube's, in the states' own units: its share of the domain says little. Else nothing."""
    margin = model.certificate.start_margin
    if margin >= 1 or (tube := tube_shape(model)) is None:
        return ""
    center, reach = tube.starts(margin)
    sides = zip(model.problem.states, model.problem.wrapped(center), reach, strict=True)
    each = ", ".join(f"{name} = {round(x, 6) + 0:.4g} ± {half:.2g}" for name, x, half in sides)
    return f"the starts are an ellipsoid; one state at a time, {each}"


def with_starts(refusal: str, model: Model) -> str:
    """Adds where a mission may start instead, if that can be said."""
    return f"{refusal} ({starts})" if (starts := tube_starts(model)) else refusal
