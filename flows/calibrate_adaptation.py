"""Measure the table of thresholds that link adaptation uses: a few minutes on one core.

After a change to a decoder, copy the result over blocks/coding/thresholds.csv.
"""

import itertools

import numpy as np
from _options import parser

from blocks.coding.calibration import calibrate
from blocks.coding.convolutional import PUNCTURING
from blocks.coding.thresholds import write_thresholds

# The close pairs lie on either side of a change of base graph.
LDPC_RATES = [0.05, 0.1, 0.2, 0.25, 0.255, 1 / 3, 0.4, 0.5, 0.6, 0.67, 0.675, 0.75, 0.8]
LDPC_RATES += [0.85, 0.89, 0.92, 0.95]
RATES = {"ldpc": LDPC_RATES, "convolutional": [float(rate) for rate in PUNCTURING]}
PAYLOAD_BITS = [24, 96, 288, 512, 1024, 2048, 3824, 8424]

options = parser(__doc__).parse_args()
rng = np.random.default_rng(1)
rows = []
for scheme, rates in RATES.items():
    formats = [(512, 0.5)] if options.quick else itertools.product(PAYLOAD_BITS, rates)
    for payload_bits, rate in formats:
        blocks = 500 if options.quick else 4000 if rate > 0.3 else 1500
        if row := calibrate(scheme, payload_bits, rate, blocks, rng):
            rows.append(row)
        needs = f"{row.information_at_1_percent:.3f} bit" if row else "more than any channel gives"
        print(f"{scheme}, {payload_bits} bits, rate {rate:.3f}: 1 % needs {needs}", flush=True)

write_thresholds(rows, options.out / "thresholds.csv")
print(f"Wrote {options.out / 'thresholds.csv'}")
