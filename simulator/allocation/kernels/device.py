"""How much of a task to keep on its device, when the edge charges a price for each bit."""

import math

from simulator.numerics.compiled import jitable

LEAST_SENT = 1e-8  # of a task; less is rounding


@jitable(inline=True)
def split_with_device(
    bits: float, local_cost: float, local_bits: float, price: float
) -> tuple[float, float, float]:
    """Keeping ℓ ≤ `local_bits` costs `local_cost`·ℓ³, so ℓ = √(price/(3·local_cost)).

    Returns the task's whole cost, the bits sent, and how fast those fall with the price.
    """
    if local_bits == 0.0 or price <= 0.0:
        return bits * price, bits, 0.0
    wanted = math.sqrt(price / (3.0 * local_cost))
    kept = min(wanted, local_bits, bits)
    sent = bits - kept if bits - kept > LEAST_SENT * bits else 0.0
    slope = wanted / (2.0 * price) if kept == wanted else 0.0
    return local_cost * kept**3 + (sent * price if sent else 0.0), sent, slope
