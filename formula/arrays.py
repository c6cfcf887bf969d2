"""Names for the types of the flat arrays that hold formulas, graphs and answers."""

import numpy as np
from numpy.typing import NDArray

Assignment = NDArray[np.uint8]
"""One 0 or 1 per variable; with two dimensions, one assignment per row."""
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Costs = NDArray[np.uint64]
Reals = NDArray[np.float64]
Mask = NDArray[np.bool_]
