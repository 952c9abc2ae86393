"""An 802.11a-sized 16-QAM modem of GNU Radio's stock blocks. Run it with GNU Radio's Python.

gnuradio_ofdm.py send|receive SAMPLES cf32|ci16 FULL_SCALE POINTS
"""

import sys

import numpy as np
from gnuradio import blocks, digital, fft, gr

SUBCARRIERS, PREFIX, SYMBOLS = 64, 16, 50
CARRIERS = [k for k in range(-26, 27) if k]
QAM = digital.constellation_16qam()


def send(samples, is_integer, full_scale, points):
    labels = np.random.default_rng(3).integers(16, size=SYMBOLS * len(CARRIERS))
    mapper = digital.chunks_to_symbols_bc(QAM.points())
    converter = [blocks.complex_to_interleaved_short(True, 32768)] if is_integer else []
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_b(labels.tolist()),
        mapper,
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, len(CARRIERS), "length"),
        digital.ofdm_carrier_allocator_cvc(SUBCARRIERS, [CARRIERS], [[]], [[]], [], "length"),
        fft.fft_vcc(SUBCARRIERS, False, [], True),
        digital.ofdm_cyclic_prefixer(SUBCARRIERS, SUBCARRIERS + PREFIX, 0, "length"),
        blocks.multiply_const_cc(1 / full_scale),
        *converter,
        blocks.file_sink(4 if is_integer else 8, samples),
    )
    graph.connect(mapper, blocks.file_sink(gr.sizeof_gr_complex, points))
    graph.run()


def receive(samples, is_integer, full_scale, points):
    converter = [blocks.interleaved_short_to_complex(True, False, 32768)] if is_integer else []
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(4 if is_integer else 8, samples),
        *converter,
        blocks.multiply_const_cc(full_scale / SUBCARRIERS),
        blocks.keep_m_in_n(gr.sizeof_gr_complex, SUBCARRIERS, SUBCARRIERS + PREFIX, PREFIX),
        blocks.stream_to_vector(gr.sizeof_gr_complex, SUBCARRIERS),
        fft.fft_vcc(SUBCARRIERS, True, [], False),
        blocks.vector_to_stream(gr.sizeof_gr_complex, SUBCARRIERS),
        digital.constellation_decoder_cb(QAM.base()),
        digital.chunks_to_symbols_bc(QAM.points()),
        blocks.file_sink(gr.sizeof_gr_complex, points),
    )
    graph.run()


if __name__ == "__main__":
    action, samples, kind, full_scale, points = sys.argv[1:]
    {"send": send, "receive": receive}[action](samples, kind == "ci16", float(full_scale), points)
