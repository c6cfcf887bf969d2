import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.formula.union_find import find_root


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="runs under `make test-bounds`")
@given(st.integers(3, 9))
def test_the_bounds_checks_are_on(index):
    with pytest.raises(IndexError):
        find_root(np.arange(10, dtype=np.int32)[:3], index)
