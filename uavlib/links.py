"""One link on its own, when SNR has a price: what to buy, and what it is worth.

A link with hop SNRs `a` and `b` earns :math:`f(a, b)` nats and pays a cost for each unit of SNR
that it buys. The functions take arrays of positive values, and do not check them.
"""

from typing import Any

import numpy as np

from ._checks import Array
from .model import link_rate_nats

__all__ = ["best_downlink", "best_uplink"]


def best_uplink(a: Any, cost: Any) -> tuple[Array, Array]:
    """Maximise ``f(a, b) - cost * b`` over ``b >= 0``; return `b` and the maximum.

    Example:
        >>> b, profit = best_uplink(8.0, 0.4)
        >>> print(f"{b:.2f} {profit:.4f}")
        1.00 0.1878
    """
    product = a / cost  # of 1 + b and 1 + a + b, at the stationary point
    b = np.maximum(product - 1 - a, 0) / (1 + 0.5 * a + np.sqrt(0.25 * a * a + product))
    return b, link_rate_nats(a, b) - cost * b


def best_downlink(cost_a: Any, cost_b: Any) -> tuple[Array, Array, Array]:
    """Maximise ``f(a, b) - cost_a * a - cost_b * b``; return `a`, `b` and the maximum.

    Example:
        >>> print(*np.round(best_downlink(0.01, 0.02), 2))
        39.23 27.69 2.04
        >>> print(*best_downlink(0.2, 0.2))  # too dear: the link stays off
        0.0 0.0 0.0
    """
    # y = r (1 + a + b) is the largest root of y³ + r y² - slack y + r, by Viète's cosine formula.
    # Where that has no positive root the clips give some other point, which must lose to "off".
    r = np.minimum(np.sqrt(cost_a * cost_b), 1)
    third, slack = r / 3, np.maximum(1 - cost_a - cost_b, 0)
    square = slack / 3 + third * third
    radius = np.sqrt(square)
    cosine = third * (third * third + 0.5 * slack + 1.5) / (square * radius)
    y = 2 * radius * np.cos(np.arccos(-np.minimum(cosine, 1)) / 3) - third
    t = r / np.maximum(y, r)
    a, b = np.maximum(1 / (t + cost_a) - 1, 0), np.maximum(1 / (t + cost_b) - 1, 0)
    profit = link_rate_nats(a, b) - cost_a * a - cost_b * b
    on = profit > 0
    return a * on, b * on, np.maximum(profit, 0)
