"""The paper's set-up against an independent NumPy implementation's means of 1000 draws."""

import numpy as np

from linksim import Link, load_scenario

DRAWS = 150
METHODS = ("equal", "path_following", "optimal")
# (source power in dBm, loop loss in dB): bit/s/Hz by each method, with a standard error of 0.03.
REFERENCE = {
    (20, 10): (4.79, 10.65, 10.91),
    (25, 10): (6.85, 13.91, 14.20),
    (30, 10): (9.35, 17.70, 18.04),
    (20, 0): (5.89, 12.42, 12.69),
    (20, 20): (4.71, 10.53, 10.79),
}


def efficiencies(draws):
    """(draw, setting × method)"""
    paper = load_scenario(None, {"noise.correlation": 0, "run.mode": "analytic"})
    keys = ("source.power_dbm", "relay.loop_loss_db", "solver.method")
    points = [
        dict(zip(keys, (*row, method), strict=True)) for row in REFERENCE for method in METHODS
    ]
    links = [Link(paper.with_settings(point)) for point in points]
    rows = []
    for draw in range(draws):
        cache = {}
        outcomes = [link.realize(draw, cache=cache, reporting=False) for link in links]
        rows.append([one.measurement.values["spectral_efficiency.analytic"] for one in outcomes])
    return np.array(rows)


def test_mean_spectral_efficiencies():
    values = efficiencies(DRAWS)
    standard_error = values.std(axis=0) * np.sqrt(1 / DRAWS + 1 / 1000)
    assert (abs(values.mean(axis=0) - np.ravel([*REFERENCE.values()])) < 3.5 * standard_error).all()
