import itertools
import re

import pytest

from blocks import links
from linksim import Link, load_scenario
from linksim.report.diagram import BOX_HEIGHT, diagrams

CROWDED = {"coding.scheme": "ldpc", "battery.capacity_j": 1e-3, "relay.loop_taps": 2}


@pytest.fixture(params=links.__all__)
def flowgraph(request):
    return Link(load_scenario(settings={"link": request.param, **CROWDED})).graph.describe()


def test_every_block_is_drawn_once_inside_the_picture_and_clear_of_the_others(flowgraph):
    panels = diagrams(flowgraph)
    drawn = [box.name for panel in panels for box in panel.boxes]
    assert sorted(drawn) == sorted(block["name"] for block in flowgraph)
    for panel in panels:
        for box in panel.boxes:
            assert box.width // 2 <= box.x <= panel.width - box.width // 2
            assert 0 <= box.y <= panel.height - BOX_HEIGHT
        for a, b in itertools.combinations(panel.boxes, 2):
            assert abs(a.x - b.x) > a.width or abs(a.y - b.y) > BOX_HEIGHT


def test_an_arrow_that_passes_a_row_crosses_none_of_its_boxes(flowgraph):
    frames = diagrams(flowgraph)[-1]
    passes = re.findall(r" (\d+),(\d+) L(\d+),(\d+)", " ".join(frames.arrows))
    assert passes
    for (x, y0, _, y1), box in itertools.product(passes, frames.boxes):
        assert min(int(y0), int(y1)) != box.y or abs(int(x) - box.x) > box.width / 2
