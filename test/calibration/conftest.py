import pytest
from support.bags import write_bag
from support.drives import DIFFERENTIAL

from stl_ncbf import BagOptions, calibrate, parse_problem


@pytest.fixture
def calibrated(tmp_path):
    def run(entries, text=DIFFERENTIAL, **options):
        bag = write_bag(tmp_path / str(len(list(tmp_path.iterdir()))), entries)
        return calibrate(bag, parse_problem(text), BagOptions(**options))

    return run
