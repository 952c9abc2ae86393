"""The two-hop chain in Sionna on the CPU, at several batch sizes. Runs under Sionna's Python."""

import json
import sys
import time
from typing import Any

import numpy as np
import sionna
import torch
from sionna.phy import channel, mapping, ofdm

settings = json.loads(sys.argv[1])
torch.set_num_threads(settings["threads"])
link = {k: torch.tensor(v, dtype=torch.complex64) for k, v in np.load(settings["file"]).items()}
SUBCARRIERS, ANTENNAS, _ = link["precoder"].shape
PREFIX, TAPS = settings["prefix"], len(link["sr_taps"])
source, mapper = mapping.BinarySource(), mapping.Mapper("qam", 4)
demapper = mapping.Demapper("maxlog", "qam", 4, hard_out=True)
modulator = ofdm.OFDMModulator(PREFIX)
demodulator = ofdm.OFDMDemodulator(SUBCARRIERS, 0, PREFIX)
noise = torch.tensor(settings["noise"] ** 2)


def through(name: str, grid: Any) -> Any:
    """Sionna's grids are in ascending frequency."""
    return torch.einsum("krt,butsk->bursk", torch.fft.fftshift(link[name], dim=0), grid)


def batch(symbols: int, apply: Any) -> float:
    bits = source([1, 1, ANTENNAS, symbols, 4 * SUBCARRIERS])
    grid = through("precoder", mapper(bits))
    for taps, matrices in (("sr_taps", "relay"), ("rd_taps", "combiner")):
        samples = modulator(grid)
        response = link[taps].permute(1, 2, 0)[None, None, :, None, :, None]
        response = response.expand(-1, -1, -1, -1, -1, samples.shape[-1] + TAPS - 1, -1)
        grid = through(matrices, demodulator(apply(samples, response, noise)))
    wrong = demapper(grid, noise) != bits
    return float(wrong.reshape(-1, 4).any(dim=1).float().mean())


rates = {}
with torch.no_grad():
    for symbols in (2, 8, 32):
        apply = channel.ApplyTimeChannel(symbols * (SUBCARRIERS + PREFIX), TAPS)
        errors = batch(symbols, apply)
        batches = max(1, settings["symbols"] // symbols)
        began = time.perf_counter()
        for _ in range(batches):
            batch(symbols, apply)
        points = batches * symbols * SUBCARRIERS * ANTENNAS
        rates[f"batches of {symbols} symbols"] = points / (time.perf_counter() - began)
print(json.dumps({"version": sionna.__version__, "rates": rates, "symbol_error_rate": errors}))
