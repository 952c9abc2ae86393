"""A code on its own: its words through QAM and Gaussian noise."""

import numpy as np

from blocks.coding.demapping import DemapPlan
from blocks.coding.words import BitArray, LlrArray
from blocks.modem.constellation import axis_levels


def through_awgn(
    words: BitArray, bits_per_symbol: int, snr: float, rng: np.random.Generator
) -> LlrArray:
    """Codewords (block, bit) to their LLRs, by way of a random interleaver and Gray QAM.

    `snr` is Es/N0, linear.
    """
    blocks, length = words.shape
    symbols = -(-length // bits_per_symbol)
    loading = np.full((1, symbols), bits_per_symbol)
    plan = DemapPlan(loading, np.full(loading.shape, snr))
    order = rng.permutation(symbols * bits_per_symbol)
    padding = rng.integers(0, 2, (blocks, order.size - length), np.uint8)
    bits = np.hstack([words, padding]).take(order, axis=1).reshape(blocks, 2 * symbols, -1)
    labels = bits[..., 0]
    for bit in range(1, bits.shape[-1]):
        labels = 2 * labels + bits[..., bit]
    axes = rng.standard_normal(labels.shape, np.float32) * np.float32(np.sqrt(0.5 / snr))
    axes += axis_levels(bits_per_symbol).astype(np.float32).take(labels)
    llrs = plan.demap(axes.view(np.complex64)[None]).reshape(blocks, -1)
    return llrs.take(np.argsort(order)[:length], axis=1)
