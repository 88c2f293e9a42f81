"""Names for the array types used in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]

# One user's handset, in SI units.
DEVICE = np.dtype(
    [
        ("cpu", np.float64),  # 0 if it cannot compute
        ("kappa", np.float64),
        ("circuit_power", np.float64),
        ("amplifier_efficiency", np.float64),
    ]
)
