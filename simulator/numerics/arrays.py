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

# Neural networks give float32, which is off by up to 6e-8. So a value of a user's that is this
# near to a limit, or to what is left of it, is taken to be that.
NEARLY = 1e-6
