"""Type aliases that the whole package shares."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of doubles; NumPy's stubs lose that through most operations
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
RootObject = Any  # PyROOT builds its classes at run time, so they have no static types.
