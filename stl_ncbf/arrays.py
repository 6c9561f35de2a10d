"""The array type of the package's annotations, and what several layers do with a mask."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def true_runs(mask: Array) -> Array:
    """[k, 2] where each run of True begins, and where the next False is."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
