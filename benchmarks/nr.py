"""The NR uplink on one core, beside Sionna's PUSCH; and the memory of links that send in slots."""

import json
import subprocess
import sys
import time
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.harness import Table, best_times, main, on_cores
from benchmarks.peers import run_peer
from linksim import Link, load_scenario

SLOT_SYMBOLS = 14
PUSCH = {"spacing_khz": 30, "resource_blocks": 24, "mcs": 16}
ANTENNAS, DOPPLER_HZ, SNR_DB = 2, 100, 10.2
UPLINK = {f"nr.{key}": value for key, value in PUSCH.items()} | {
    "link": "nr_uplink",
    "antennas.destination": ANTENNAS,
    "source_destination.profile": "tdl-c300",
    "source_destination.doppler_hz": DOPPLER_HZ,
    "source_destination.snr_db": SNR_DB,
    "harq.transmissions": 1,
}
WIDEST = {"link": "nr_uplink", "nr.resource_blocks": 273, "nr.layers": 4, "antennas.destination": 4}
PAPER_IN_SLOTS = {
    "ofdm.subcarriers": 256,
    "pilots.symbol_period": 7,
    "estimation.method": "lmmse",
    "coding.scheme": "ldpc",
    "harq.transmissions": 4,
    "source_relay.doppler_hz": 0.1,
    "relay_destination.doppler_hz": 0.1,
}
COLUMNS = ["Simulator", "Slots a second", "Times the peer's speed", "Slots", "Block error rate"]

# A child's ru_maxrss starts from its parent's, so the peak is read from /proc.
_REPORT_PEAK = """
import json, re, sys
from linksim import Link, load_scenario
Link(load_scenario(settings=json.loads(sys.argv[1]))).run(threads=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def speed(quick: bool) -> Table:
    """Our times are of whole runs, with their set-up and their verdict."""
    slots, rounds = (200, 1) if quick else (2000, 8)
    settings = UPLINK | {"run.symbols": SLOT_SYMBOLS * slots}
    modes = {"frequency domain": "frequency", "waveform": "waveform"}
    links = {
        name: Link(load_scenario(settings=settings | {"run.mode": mode}))
        for name, mode in modes.items()
    }
    results = {name: link.run(threads=1) for name, link in links.items()}
    work = {name: partial(link.run, threads=1) for name, link in links.items()}
    # The peer's tries span a minute, so ours lie on both sides of them.
    before = best_times(work, rounds, warm_up=False, clock=time.process_time)
    peer = run_peer(
        "sionna",
        "sionna_pusch.py",
        pusch=PUSCH,
        antennas=ANTENNAS,
        doppler_hz=DOPPLER_HZ,
        snr_db=SNR_DB,
        batches=[4] if quick else [1, 2, 4, 8, 16, 32],
        repeats=2,
        slots=16 if quick else 500,
    )
    after = best_times(work, rounds, warm_up=False, clock=time.process_time)

    link = f"{PUSCH['resource_blocks']} RB at {PUSCH['spacing_khz']} kHz, MCS {PUSCH['mcs']}"
    channel = f"1×{ANTENNAS}, TDLC300 at {DOPPLER_HZ} Hz, SNR = {SNR_DB} dB"
    table = Table(f"PUSCH, {link}, {channel}, no HARQ, one core", COLUMNS)
    for name, result in results.items():
        rate = slots / min(before[name], after[name])
        ratio = rate * peer["seconds"] if peer else "no peer"
        lost = result["throughput.block_error_rate"]
        table.rows.append([f"linksim, {name}", rate, ratio, slots, lost])
    if peer:
        name = f"Sionna {peer['version']}, frequency domain, batches of {peer['batch']}"
        lost = peer["lost"] / peer["slots"]
        table.rows.append([name, 1 / peer["seconds"], "", peer["slots"], lost])
    return table


def peak_mb(settings: dict[str, Any], slots: int) -> float:
    """Of a process that does this run and nothing else."""
    given = json.dumps(settings | {"run.symbols": SLOT_SYMBOLS * slots})
    command = [sys.executable, "-c", _REPORT_PEAK, given]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) * 1.024 / 1000


def memory(quick: bool) -> Table:
    columns = ["Link", "Slots", "Peak MB", "Peak MB for ten times the slots"]
    table = Table("Peak memory of a run as waveform, with HARQ", columns)
    for name, settings, slots in (
        ("NR, 24 RB, 1×2", {"link": "nr_uplink"}, 1000),
        ("NR, 273 RB, four layers, 4×4", WIDEST, 20),
        ("The paper's link in slots, 256 subcarriers", PAPER_IN_SLOTS, 200),
    ):
        slots //= 10 if quick else 1
        peak_mb(settings, 2)  # the compiler's memory is not the run's
        table.rows.append([name, slots, peak_mb(settings, slots), peak_mb(settings, 10 * slots)])
    return table


def measure(quick: bool) -> list[Table]:
    """NR slots a second on one core, in CPU time, and peak memory against the length of a run."""
    with on_cores(1), threadpool_limits(1):
        tables = [speed(quick)]
    return [*tables, memory(quick)]


if __name__ == "__main__":
    main(measure)
