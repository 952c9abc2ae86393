"""Lay out a flowgraph as boxes and arrows, from top to bottom."""

from dataclasses import dataclass
from typing import Any

BOX_WIDTH, BOX_HEIGHT = 168, 36
_COLUMN, _ROW, _MARGIN, _LANE = 184, 56, 44, 10


@dataclass(frozen=True)
class Box:
    name: str
    kind: str
    hint: str
    x: int
    y: int


@dataclass(frozen=True)
class Diagram:
    title: str
    boxes: list[Box]
    arrows: list[str]  # SVG paths
    width: int
    height: int


def diagrams(flowgraph: list[dict[str, Any]]) -> list[Diagram]:
    """One for each of the graph's two rates."""
    panels = {"Once per realization": False, "Once per frame": True}
    chosen = {title: [b for b in flowgraph if b["per_frame"] == r] for title, r in panels.items()}
    return [_lay_out(title, blocks) for title, blocks in chosen.items() if blocks]


def _lay_out(title: str, blocks: list[dict[str, Any]]) -> Diagram:
    names = [block["name"] for block in blocks]
    feeds = {}
    for block in blocks:
        sources = dict.fromkeys(source.partition(".")[0] for source in block["sources"].values())
        feeds[block["name"]] = [source for source in sources if source in names]
    rows = _rows(names, feeds)
    columns = _columns(names, feeds, rows)
    boxes = {}
    for block in blocks:
        name = block["name"]
        hint = ", ".join(f"{port} ← {source}" for port, source in block["sources"].items())
        x, y = _MARGIN + columns[name] * _COLUMN, 4 + rows[name] * _ROW
        boxes[name] = Box(name, block["type"], hint, x, y)
    arrows = [_arrow(boxes[source], boxes[name]) for name in names for source in feeds[name]]
    width = _MARGIN + _COLUMN * (1 + max(columns.values()))
    return Diagram(title, list(boxes.values()), arrows, width, _ROW * (1 + max(rows.values())))


def _rows(names: list[str], feeds: dict[str, list[str]]) -> dict[str, int]:
    """Below all that feeds it, and then as near as can be to what it feeds."""
    rows: dict[str, int] = {}
    for name in names:
        rows[name] = 1 + max((rows[source] for source in feeds[name] if source in rows), default=-1)
    for name in reversed(names):
        below = [
            rows[other] for other in names if name in feeds[other] and rows[other] > rows[name]
        ]
        rows[name] = min(below, default=rows[name] + 1) - 1
    return rows


def _columns(names: list[str], feeds: dict[str, list[str]], rows: dict[str, int]) -> dict[str, int]:
    """Under its first source if there is room. A block that feeds another chooses before a sink."""
    columns: dict[str, int] = {}
    taken: set[tuple[int, int]] = set()
    is_sink = {name: not any(name in sources for sources in feeds.values()) for name in names}
    for name in sorted(names, key=lambda name: is_sink[name]):
        column = next((columns[source] for source in feeds[name] if source in columns), 0)
        while (rows[name], column) in taken:
            column += 1
        columns[name] = column
        taken.add((rows[name], column))
    return columns


def _arrow(start: Box, end: Box) -> str:
    x0, y0, x1, y1 = start.x + BOX_WIDTH // 2, start.y + BOX_HEIGHT, end.x + BOX_WIDTH // 2, end.y
    if end.y - start.y == _ROW:
        return f"M{x0},{y0} C{x0},{y0 + 12} {x1},{y1 - 16} {x1},{y1}"
    # A longer arrow runs down the gap beside the boxes, not through them.
    side = start.y + BOX_HEIGHT // 2
    if end.x > start.x:
        leaving, lane = start.x + BOX_WIDTH, start.x + (BOX_WIDTH + _COLUMN) // 2
    else:
        span = abs(end.y - start.y) // _ROW
        leaving, lane = start.x, start.x - (8 if start.x > _MARGIN else _LANE + min(30, 2 * span))
    return f"M{leaving},{side} H{lane} V{y1 - 10} H{end.x + 30} V{y1}"
