"""The two-hop chain in GNU Radio's stock blocks. Runs under GNU Radio's own Python.

It times the choices that a user has for the filter and the noise, and reports each.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, fft, filter, gr

settings = json.loads(sys.argv[1])
link = dict(np.load(settings["file"]))
SUBCARRIERS, ANTENNAS, _ = link["precoder"].shape
PREFIX = settings["prefix"]
QAM = digital.constellation_16qam().base()
SENT = np.random.default_rng(1).integers(0, 16, (ANTENNAS, 64 * SUBCARRIERS))


class TwoHops(gr.top_block):
    def __init__(self, symbols: int, filter_kind: str, noise_kind: str, keep: bool) -> None:
        super().__init__()
        self.filter_kind, self.noise_kind, self.noises = filter_kind, noise_kind, 0
        ports = [self.source(labels, symbols) for labels in SENT]
        ports = self.hop(self.matrices(ports, link["precoder"]), link["sr_taps"])
        ports = self.hop(self.matrices(ports, link["relay"]), link["rd_taps"])
        self.sinks = [blocks.vector_sink_b() if keep else blocks.null_sink(1) for _ in ports]
        for port, sink in zip(self.matrices(ports, link["combiner"]), self.sinks, strict=True):
            serial = blocks.vector_to_stream(gr.sizeof_gr_complex, SUBCARRIERS)
            self.connect(port, serial, digital.constellation_decoder_cb(QAM), sink)

    def chain(self, *stages: Any) -> Any:
        self.connect(*stages)
        return stages[-1]

    def source(self, labels: Any, symbols: int) -> Any:
        return self.chain(
            blocks.vector_source_b(labels.tolist(), True),
            blocks.head(1, symbols * SUBCARRIERS),
            digital.chunks_to_symbols_bc(QAM.points()),
            blocks.stream_to_vector(gr.sizeof_gr_complex, SUBCARRIERS),
        )

    def matrices(self, ports: list[Any], matrices: Any) -> list[Any]:
        sums = [blocks.add_cc(SUBCARRIERS) for _ in ports]
        for row, column in np.ndindex(ANTENNAS, ANTENNAS):
            weights = blocks.multiply_const_vcc(matrices[:, row, column].tolist())
            self.connect(ports[column], weights, (sums[row], column))
        return sums

    def hop(self, ports: list[Any], taps: Any) -> list[Any]:
        sent = [
            self.chain(
                port,
                fft.fft_vcc(SUBCARRIERS, False, [], False),
                digital.ofdm_cyclic_prefixer(SUBCARRIERS, SUBCARRIERS + PREFIX),
            )
            for port in ports
        ]
        return [self.receiver(sent, taps[:, row] / SUBCARRIERS) for row in range(ANTENNAS)]

    def receiver(self, sent: list[Any], taps: Any) -> Any:
        total = blocks.add_cc()
        for column, port in enumerate(sent):
            path = getattr(filter, self.filter_kind)(1, taps[:, column].tolist())
            self.connect(port, path, (total, column))
        self.noises += 1
        deviation = settings["noise"] / np.sqrt(SUBCARRIERS)
        noise = getattr(analog, self.noise_kind)(analog.GR_GAUSSIAN, deviation, self.noises)
        self.connect(noise, (total, ANTENNAS))
        return self.chain(
            total,
            blocks.keep_m_in_n(gr.sizeof_gr_complex, SUBCARRIERS, SUBCARRIERS + PREFIX, PREFIX),
            blocks.stream_to_vector(gr.sizeof_gr_complex, SUBCARRIERS),
            fft.fft_vcc(SUBCARRIERS, True, [], False),
        )


def seconds(symbols: int, filter_kind: str, noise_kind: str) -> float:
    graph = TwoHops(symbols, filter_kind, noise_kind, keep=False)
    began = time.perf_counter()
    graph.run()
    return time.perf_counter() - began


check = TwoHops(64, "fft_filter_ccc", "fastnoise_source_c", keep=True)
check.run()
decided = np.array([sink.data()[: 60 * SUBCARRIERS] for sink in check.sinks])
count = settings["symbols"]
rates = {
    f"{kinds[0]}, {kinds[1]}": count * SUBCARRIERS * ANTENNAS / seconds(count, *kinds)
    for kinds in (
        ("fft_filter_ccc", "fastnoise_source_c"),
        ("fft_filter_ccc", "noise_source_c"),
        ("fir_filter_ccc", "fastnoise_source_c"),
    )
}
errors = float(np.mean(decided != SENT[:, : decided.shape[1]]))
print(json.dumps({"version": gr.version(), "rates": rates, "symbol_error_rate": errors}))
