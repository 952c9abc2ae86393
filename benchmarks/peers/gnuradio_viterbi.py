"""GNU Radio's K = 7 Viterbi decoder on noisy frames, in a flowgraph of source, decoder and sink."""

import json
import sys
import time

import numpy as np
from gnuradio import blocks, fec, gr

settings = json.loads(sys.argv[1])
saved = np.load(settings["file"])
messages, llrs = saved["messages"], saved["llrs"]
# It takes soft bits as bytes about 128, and writes the generators 133 and 171 backwards.
soft = np.clip(128 + 48 * llrs / np.abs(llrs).mean(), 0, 255).astype(np.uint8).ravel().tolist()


def run(passes: int, keep: bool) -> tuple[float, list[int]]:
    code = fec.cc_decoder.make(messages.shape[1], 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    source, head = blocks.vector_source_b(soft, True), blocks.head(1, passes * len(soft))
    decoder = fec.decoder(code, 1, 1)
    sink = blocks.vector_sink_b() if keep else blocks.null_sink(1)
    graph = gr.top_block()
    graph.connect(source, head, decoder, sink)
    for block in (source, head, decoder):
        block.set_min_output_buffer(1 << 20)  # fewer turns of the scheduler
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start, sink.data() if keep else []


decoded = np.array(run(2, keep=True)[1][: messages.size]).reshape(messages.shape)
seconds = min(run(settings["passes"], keep=False)[0] for _ in range(3)) / settings["passes"]
errors = float((decoded != messages).any(axis=1).mean())
print(json.dumps({"version": gr.version(), "seconds": seconds, "block_error_rate": errors}))
