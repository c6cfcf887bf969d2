import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.formula.union_find import find_root
from tests.service.servers import environment

KERNEL = """
from collections import namedtuple
from sepsat.formula.compiled import kernel
{name} = namedtuple("{name}", "value")
@kernel
def double(box):
    return 2 * box.value
print(double({name}(21)))
"""


def test_a_cache_that_names_a_renamed_type_is_replaced(tmp_path):
    for name in ("Before", "Afterwards"):
        (tmp_path / "boxes.py").write_text(KERNEL.format(name=name))
        command = [sys.executable, "-c", "import boxes"]
        assert subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True) == "42\n"
        assert list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="runs under `make test-bounds`")
@given(st.integers(3, 9))
def test_the_bounds_checks_are_on(index):
    with pytest.raises(IndexError):
        find_root(np.arange(10, dtype=np.int32)[:3], index)
