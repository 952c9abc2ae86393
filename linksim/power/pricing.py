"""Each stream's answer to a price on power, and the price at which they meet the budget.

The budget is 1. A stream with full-budget SNRs a and b takes a share t of it, between `low` and
`high`, to maximise rate(t) − price·t. docs/solvers.md derives the formulas.
"""

import numpy as np

from linksim.compiled import inline, kernel
from linksim.power.vector import log1p, total
from linksim.units import Floats

LOW, HIGH, LOW_RATE, HIGH_RATE = range(4)  # the rows of `limits`


@kernel
def stream_rates(a: Floats, b: Floats, share: Floats) -> Floats:
    """Each stream's rate, with its share split best between the hops."""
    rates = np.empty(a.size)
    for i in range(a.size):
        u, v = a[i] * share[i], b[i] * share[i]
        rates[i] = log1p(u * v / (np.sqrt(1 + u) + np.sqrt(1 + v)) ** 2)
    return rates


@inline
def _newton(z: float, product: float, slack: float) -> float:
    """A step towards the largest root of αβ·z³ + αβ·z² − (1 − α − β)·z + 1, from its right."""
    slope = product * z * (3 * z + 2) - slack
    return z - (z * (product * z * (z + 1) - slack) + 1) / slope


@inline
def _start(alpha: float, beta: float) -> tuple[float, float, float]:
    product, slack = alpha * beta, 1 - alpha - beta
    return np.sqrt(0.25 + slack / product) - 0.5, product, slack


@inline
def _peak(z: float, alpha: float, beta: float, price: float) -> tuple[float, float]:
    """The share and rate at z = 1 + u + v. Where there is no peak, the share is negative."""
    u, v = z / (1 + alpha * z) - 1, z / (1 + beta * z) - 1
    exists = (u > 0) & (v > 0) & (z > 1)
    sinr = u * v / (1 + u + v) if exists else 0.0
    return (alpha * u + beta * v) / price if exists else -1.0, log1p(sinr)


@kernel
def respond(
    price: float, inverse_a: Floats, inverse_b: Floats, limits: Floats, share: Floats, rate: Floats
) -> None:
    """Fill in the share and the rate that each stream chooses."""
    low, high, low_rate, high_rate = limits[LOW], limits[HIGH], limits[LOW_RATE], limits[HIGH_RATE]
    for i in range(share.size):
        alpha, beta = price * inverse_a[i], price * inverse_b[i]
        z, product, slack = _start(alpha, beta)
        # A peak that beats silence is far from a double root, so five steps reach it.
        z = _newton(_newton(z, product, slack), product, slack)
        z = _newton(_newton(_newton(z, product, slack), product, slack), product, slack)
        share[i], rate[i] = _peak(z, alpha, beta, price)
    for i in range(share.size):
        if low[i] > 0:  # a stream that may not be silent can sit near the double root
            alpha, beta = price * inverse_a[i], price * inverse_b[i]
            z, product, slack = _start(alpha, beta)
            for _ in range(30):
                before, z = z, _newton(z, product, slack)
                if not z < before * (1 - 1e-12):
                    break
            share[i], rate[i] = _peak(z, alpha, beta, price)
    for i in range(share.size):
        t, r, t0, r0, t1, r1 = share[i], rate[i], low[i], low_rate[i], high[i], high_rate[i]
        upper = r1 - r0 > price * (t1 - t0)
        end, end_rate = (t1 if upper else t0), (r1 if upper else r0)
        inside = (t > t0) & (t < t1) & (r - end_rate > price * (t - end))
        share[i] = t if inside else end
        rate[i] = r if inside else end_rate


@kernel
def clear_market(
    a: Floats, b: Floats, limits: Floats, price: float, tolerance: float
) -> tuple[float, float, Floats, Floats]:
    """Minimise the bound price + Σ max(rate − price·t), starting from `price`.

    Returns the bound, its price, and shares that spend under and over the budget. They are one
    array if it meets the budget closely enough; otherwise some streams jump between the two.
    """
    inverse_a, inverse_b = 1 / a, 1 / b
    under, over = limits[LOW].copy(), limits[HIGH].copy()
    share, rate = np.empty(a.size), np.empty(a.size)
    spent_under, rate_under, price_under = total(under), total(limits[LOW_RATE]), np.inf
    spent_over, rate_over, price_over = total(over), total(limits[HIGH_RATE]), 0.0
    bound, best_price = rate_over, 0.0
    if spent_over <= 1:
        return bound, best_price, over, over
    last_level, last_miss, stride = 0.0, -1.0, 1.0
    for step in range(200):
        respond(price, inverse_a, inverse_b, limits, share, rate)
        spent, gained = total(share), total(rate)
        miss = spent - 1
        if gained - price * miss < bound:
            bound, best_price = gained - price * miss, price
        if miss * miss < 0.25 * tolerance:
            return bound, best_price, share, share
        if miss > 0:
            over, share = share, over
            spent_over, rate_over, price_over = spent, gained, price
        else:
            under, share = share, under
            spent_under, rate_under, price_under = spent, gained, price
        chord = (rate_over - rate_under) / (spent_over - spent_under)
        if bound - (rate_under + chord * (1 - spent_under)) <= 0.05 * tolerance * bound:
            break

        # Spending is nearly linear in the water level 1/price, so the secant rule is fast.
        level = 1 / price
        guess = 1 / (level - miss * (level - last_level) / (miss - last_miss))
        stalled = step > 0 and abs(miss) > 0.5 * abs(last_miss)
        last_level, last_miss = level, miss
        if price_over < guess < price_under and not stalled:
            price = min(max(guess, price / 16), price * 16)
        elif price_over == 0 or price_under == np.inf:
            stride = min(2 * stride, 64.0) if abs(miss) > 0.01 or step > 4 else 1.02
            price = price * stride if miss > 0 else price / stride
        elif price_over < chord < price_under:
            price = chord  # where the two ends tie: this lands on a jump at once
        else:
            break
    return bound, best_price, under, over
