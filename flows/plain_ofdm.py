"""Wire a one-antenna OFDM link by hand, and lay its bit error rate on the textbook curve."""

from dataclasses import dataclass
from typing import NamedTuple

from _options import parser

from blocks.channels import Multipath, ThermalNoise
from blocks.mimo import Equalizer, FrequencyResponse
from blocks.modem import BerTheory, Demapper, FixedLoading, Mapper
from blocks.ofdm import OfdmDemodulator, OfdmModulator
from blocks.sinks import BerMeter
from blocks.sources import FixedTaps, RandomBits
from linksim import Block, Chart, Flowgraph, Matrices, Ofdm, Series, Sinr, StreamGains, save_chart

OFDM = Ofdm(subcarriers=64, cyclic_prefix=16)


class Streams(NamedTuple):
    gains: StreamGains
    sinr: Sinr


@dataclass
class KnownChannel(Block):
    """A receiver that knows the channel."""

    snr: float

    def work(self, response: Matrices) -> Streams:
        gains = response[:, 0]
        return Streams(gains, self.snr * (gains.real**2 + gains.imag**2))


def plain_link(snr_db: float) -> Flowgraph:
    snr = 10 ** (snr_db / 10)
    power_w = OFDM.subcarriers  # each subcarrier carries a point of unit energy
    graph = Flowgraph()
    graph.add("taps", FixedTaps([0.9, 0.3j, -0.3, 0.1]))
    graph.chain("taps", response=FrequencyResponse(), known=KnownChannel(snr))
    graph.add("loading", FixedLoading(bits=4), "known.sinr")
    graph.add("theory", BerTheory(), "known.sinr", "loading")

    graph.add("bits", RandomBits(), "loading")
    graph.add("mapper", Mapper(), "bits", "loading")
    graph.add("modulator", OfdmModulator(), "mapper")
    graph.add("channel", Multipath(), "modulator", "taps")
    graph.add("noise", ThermalNoise(power_w / snr / OFDM.bandwidth_hz), "channel")
    graph.add("demodulator", OfdmDemodulator(), "noise")
    graph.add("equalizer", Equalizer(), "demodulator", "known.gains")
    graph.add("demapper", Demapper(), "equalizer", "loading")
    graph.add("meter", BerMeter(), "demapper", "bits")
    return graph


options = parser(__doc__).parse_args()
levels_db = range(0, 25, 3)
analytic, measured = [], []
for snr_db in levels_db:
    measurement = plain_link(snr_db).run(OFDM, symbols=200 if options.quick else 50_000).measurement
    errors, bits = measurement.rates["ber.measured"]
    analytic.append(measurement.values["ber.analytic"])
    measured.append(errors / bits)
    print(f"{snr_db:3d} dB   analytic {analytic[-1]:.3e}   measured {measured[-1]:.3e}")

curves = [
    Series("Formula", levels_db, analytic),
    Series("Measured", levels_db, measured, "markers"),
]
chart = Chart("16-QAM over four taps", "Es/N0 (dB)", "Bit error rate", curves, log_y=True)
save_chart(chart, options.out / "ber")
print(f"Plot: {options.out / 'ber.png'}")
