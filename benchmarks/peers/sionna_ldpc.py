"""Sionna's 5G LDPC decoder on one CPU core: min-sum, at the best of a few batch sizes."""

import json
import sys
import time

import numpy as np
import sionna
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

settings = json.loads(sys.argv[1])
saved = np.load(settings["file"])
messages, llrs = saved["messages"], torch.from_numpy(saved["llrs"])
torch.set_num_threads(1)
encoder = LDPC5GEncoder(messages.shape[1], llrs.shape[1])
decoder = LDPC5GDecoder(encoder, cn_update="minsum", num_iter=settings["iterations"])

times_s, wrong = [], []
with torch.no_grad():
    decoder(llrs[:1])
    for batch in settings["batches"]:
        start = time.perf_counter()
        decoded = decoder(llrs[:batch]).numpy()
        times_s.append((time.perf_counter() - start) / batch * len(messages))
        wrong.extend((decoded != messages[:batch]).any(axis=1))
result = {"seconds": min(times_s), "block_error_rate": float(np.mean(wrong))}
print(json.dumps({"version": sionna.__version__, **result}))
