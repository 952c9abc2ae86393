"""Record the destination's antennas as 16-bit SigMF, then receive from that file."""

from _options import parser

from blocks.sdr import Player, Recorder
from linksim import Link, load_scenario


def main() -> None:
    options = parser(__doc__).parse_args()
    scenario = load_scenario(None, {"run.symbols": 20 if options.quick else 200})
    file = options.out / "destination.sigmf-meta"

    live = Link(scenario)
    live.graph.probe("destination_noise", Recorder(file, format="ci16", carrier_hz=1e9))
    recorded = live.run()
    print(*recorded.notes, sep="\n")

    # The seed is the same, so the meters expect the bits that the recording carries.
    replay = Link(scenario)
    replay.graph.replace("destination_noise", Player(file))
    for name, result in (("live", recorded), ("from the file", replay.run())):
        efficiency, ber = result["spectral_efficiency.measured"], result["ber.measured"]
        print(f"{name:>13}: {efficiency:.4f} bit/s/Hz, bit error rate {ber:.5f}")


if __name__ == "__main__":
    main()
