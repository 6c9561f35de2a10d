import numpy as np
import pytest


@pytest.fixture
def quiet():
    """The rules are written to run with floating-point warnings off."""
    with np.errstate(all="ignore"):
        yield
