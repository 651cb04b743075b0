"""A two-layer maze router with negotiated congestion (PathFinder: McMurchie and Ebeling 1995).

Nets may overlap at first, at a price that rises each round until none do. Lengths are in millimetres.
freeroute, from PyPI, has neither a width for each net nor pours.
"""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

GRID = 1.27 / 4
CLEARANCE, THIN, WIDE, VIA, VIA_DRILL = 0.2, 0.25, 0.6, 0.8, 0.4
_SIZES = (THIN, WIDE, VIA)  # each has its own map of where its centre may be
_VIA_MAP = 2
_BEND_COST, _VIA_COST, _ROUNDS = 2.0, 14.0, 80
_STITCH_CELLS = 16

Box = tuple[float, float, float, float]
Cell = tuple[int, int, int]  # layer (0 is the top), row, column
Point = tuple[float, float]


@dataclass(frozen=True)
class Pad:
    net: str | None
    box: Box
    layers: tuple[int, ...]
    is_round: bool


@dataclass(frozen=True)
class Rule:
    width: float
    area: Box
    layer_costs: tuple[float, float]


def _reach(one: float, other: float) -> float:
    """How far apart two centres must be. A diagonal step passes a little closer than its ends do."""
    return math.hypot((one + other) / 2 + CLEARANCE, GRID / math.sqrt(2))


class Router:
    def __init__(self, size: Point, pads: Sequence[Pad], rules: Mapping[str, Rule]) -> None:
        self._rules, self._numbers = rules, {net: number for number, net in enumerate(rules, 1)}
        self._pads = {net: [pad for pad in pads if pad.net == net] for net in rules}
        self._y, self._x = np.mgrid[: math.ceil(size[1] / GRID), : math.ceil(size[0] / GRID)] * GRID
        shape = (len(_SIZES), 2, *self._x.shape)
        self._owner = np.zeros(shape, np.int16)  # whose pad is near: 0 for none, -1 for several
        self._crowd = np.zeros(shape, np.int16)  # how many nets' tracks are
        self._history = np.zeros(shape[1:], np.float32)
        self._paths: dict[str, list[list[Cell]]] = {}
        self._claims: dict[str, NDArray[np.intp]] = {}
        for pad in pads:
            self._fence(pad)

    def forbid_vias(self, area: Box) -> None:
        self._owner[_VIA_MAP][:, self._inside(area, -VIA_DRILL)] = -1

    def run(self) -> None:
        self._negotiate(first_price=0.5)
        # Now that each net has room, take back the detours that old quarrels forced.
        self._history[:] = 0
        self._negotiate(first_price=1000)

    def _negotiate(self, first_price: float) -> None:
        pending = sorted(self._rules, key=lambda net: len(self._pads[net]))
        for round_ in range(_ROUNDS):
            for net in pending:
                self._route(net, price=min(first_price * 1.25**round_, 1000))
            clashes = {net: self._clashes(net) for net in self._rules}
            for cells in clashes.values():
                for cell in cells:
                    self._history[cell] += 0.5
            # Early rounds move every net, so that one which is merely in the way can yield.
            pending = [net for net in self._rules if clashes[net] or round_ < 2]
            if not pending:
                return
        raise RuntimeError(f"these nets cannot be routed; move their parts apart in layout.py: {', '.join(pending)}")

    def tracks(self, net: str) -> Iterator[tuple[int, Point, Point]]:
        """Straight pieces, each of which ends where another joins it."""
        joints = {path[-1] for path in self._paths[net]}
        for path in self._paths[net]:
            steps = np.diff(path, axis=0)
            bends = [path[n] for n in range(1, len(steps)) if path[n] in joints or any(steps[n - 1] != steps[n])]
            for start, end in pairwise((path[0], *bends, path[-1])):
                if start[1:] != end[1:]:
                    yield start[0], _point(start), _point(end)

    def vias(self, net: str) -> list[Point]:
        return [_point(cell) for cell in self._via_cells(net)]

    def stitches(self, net: str) -> list[Point]:
        """Free places for vias between the two pours of `net`, where one of these reaches the net's tracks."""
        own, number = self._own(net), self._numbers[net]
        room = ((self._owner[1] == 0) | (self._owner[1] == number)) & (self._crowd[1] == own[1])
        room &= self._inside(self._rules[net].area, VIA)
        cells = np.array([cell for path in self._paths[net] for cell in path])
        reached = np.zeros(self._x.shape, bool)
        for layer in (0, 1):
            patches = ndimage.label(room[layer])[0]
            touched = patches[tuple(cells[cells[:, 0] == layer, 1:].T)]
            reached |= np.isin(patches, touched[touched > 0])
        free = reached & ~(self._owner[_VIA_MAP].any(axis=0) | self._crowd[_VIA_MAP].any(axis=0))
        offset = _STITCH_CELLS // 2
        lattice = np.argwhere(free[offset::_STITCH_CELLS, offset::_STITCH_CELLS]) * _STITCH_CELLS + offset
        return [_point((0, row, column)) for row, column in lattice]

    def _fence(self, pad: Pad) -> None:
        left, top, right, bottom = pad.box
        window = tuple(
            slice(max(int(low / GRID) - 4, 0), int(high / GRID) + 5) for low, high in ((top, bottom), (left, right))
        )
        x, y = self._x[window], self._y[window]
        radius = min(right - left, bottom - top) / 2 if pad.is_round else 0
        beside = np.maximum(np.maximum(left + radius - x, x - right + radius), 0)
        above = np.maximum(np.maximum(top + radius - y, y - bottom + radius), 0)
        distance = np.hypot(beside, above) - radius
        for index, size in enumerate(_SIZES):
            # A via in its own net's pad would drink the solder.
            number = -1 if index == _VIA_MAP else self._numbers.get(pad.net or "", -1)
            for layer in pad.layers:
                owner, near = self._owner[index, layer][window], distance < _reach(0, size)
                owner[near] = np.where(np.isin(owner[near], (0, number)), number, -1)

    def _inside(self, area: Box, size: float) -> NDArray[np.bool_]:
        left, top, right, bottom = np.add(area, np.array((1, 1, -1, -1)) * size / 2)
        return (left <= self._x) & (self._x <= right) & (top <= self._y) & (self._y <= bottom)

    def _route(self, net: str, price: float) -> None:
        rule, crowd = self._rules[net], self._crowd.reshape(-1)
        if net in self._claims:
            crowd[self._claims[net]] -= 1
        index, inside = _SIZES.index(rule.width), self._inside(rule.area, VIA)
        owner, base = self._owner[index], np.array(rule.layer_costs, np.float32)[:, None, None]
        costs = (base + self._history) * (1 + np.float32(price) * self._crowd[index])
        costs[~(inside & ((owner == 0) | (owner == self._numbers[net])))] = np.inf
        via_costs = _VIA_COST + self._history.sum(axis=0) + 4 * price * self._crowd[_VIA_MAP].sum(axis=0)
        via_costs[self._owner[_VIA_MAP].any(axis=0)] = np.inf

        tree, *waiting = (self._ends(pad, costs) for pad in self._pads[net])
        self._paths[net] = []
        while waiting:
            reached = np.array(tree)
            gaps = [np.abs(reached[:, 1:] - ends[0][1:]).sum(axis=1).min() for ends in waiting]
            ends = waiting.pop(int(np.argmin(gaps)))
            path = _search(costs, via_costs, reached, np.array(ends))
            if not path:
                raise RuntimeError(f"{net}'s pad at {_point(ends[0])} mm is walled in")
            self._paths[net].append(path)
            tree += [*path, *ends]
        self._claims[net] = self._claim(net)
        crowd[self._claims[net]] += 1

    @staticmethod
    def _ends(pad: Pad, costs: NDArray[np.float32]) -> list[Cell]:
        """Where a track may end: as near the pad's middle as the net's area allows."""
        left, top, right, bottom = pad.box
        row, column = round((top + bottom) / 2 / GRID), round((left + right) / 2 / GRID)
        column = next((c for c in (column, column - 1, column + 1) if costs[pad.layers[0], row, c] < np.inf), column)
        return [(layer, row, column) for layer in pad.layers]

    def _via_cells(self, net: str) -> list[Cell]:
        return [one for path in self._paths[net] for one, other in pairwise(path) if one[0] != other[0]]

    def _copper(self, net: str) -> Iterator[tuple[float, NDArray[np.intp]]]:
        yield self._rules[net].width, np.array([cell for path in self._paths[net] for cell in path]).reshape(-1, 3)
        yield VIA, np.array([(z, y, x) for _, y, x in self._via_cells(net) for z in (0, 1)], int).reshape(-1, 3)

    def _claim(self, net: str) -> NDArray[np.intp]:
        claimed = []
        offsets = np.argwhere(np.ones((1, 9, 9))) - (0, 4, 4)
        for index, size in enumerate(_SIZES):
            for own_size, cells in self._copper(net):
                disc = offsets[np.hypot(*offsets[:, 1:].T) * GRID < _reach(own_size, size)]
                near = (cells[:, None] + disc).reshape(-1, 3).T
                claimed.append(np.ravel_multi_index((index, *near), self._crowd.shape, mode="clip"))
        return np.unique(np.concatenate(claimed))

    def _own(self, net: str) -> NDArray[np.int16]:
        own = np.zeros_like(self._crowd)
        own.reshape(-1)[self._claims[net]] = 1
        return own

    def _clashes(self, net: str) -> list[Cell]:
        return [
            tuple(cell)
            for size, cells in self._copper(net)
            for cell in cells[self._crowd[_SIZES.index(size)][tuple(cells.T)] > 1]
        ]


def _point(cell: Cell) -> Point:
    return cell[2] * GRID, cell[1] * GRID


_HEADINGS = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])
_ANY = 8  # the heading at a start, and after a via


@numba.njit
def _search(
    costs: NDArray[np.float32], via_costs: NDArray[np.float64], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> list[Cell] | None:
    """A*, with turns of 45° only. The path runs from an end back to a start."""
    spent = np.full(costs.shape, np.inf, np.float32)
    came = np.full(costs.shape, -1, np.int8)
    is_done = np.zeros(costs.shape, np.bool_)
    goal_y, goal_x = ends[0, 1], ends[0, 2]
    queue = [(math.hypot(y - goal_y, x - goal_x), z, y, x) for z, y, x in starts]
    heapq.heapify(queue)
    for z, y, x in starts:
        spent[z, y, x] = 0
    while queue:
        _, z, y, x = heapq.heappop(queue)
        if is_done[z, y, x]:
            continue
        is_done[z, y, x], last = True, came[z, y, x]
        if y == goal_y and x == goal_x and z in (ends[0, 0], ends[-1, 0]):
            return _retrace(came, z, y, x)
        for heading in range(_ANY + 1):
            if heading == _ANY:
                to_z, to_y, to_x = 1 - z, y, x
                cost = via_costs[y, x] + costs[to_z, y, x]
            else:
                turn = (heading - last) % 8 if 0 <= last < _ANY else 0
                if 1 < turn < 7:
                    continue
                to_z, to_y, to_x = z, y + _HEADINGS[heading, 0], x + _HEADINGS[heading, 1]
                cost = costs[z, to_y, to_x] * (math.sqrt(2) if heading % 2 else 1) + (_BEND_COST if turn else 0)
            cost += spent[z, y, x]
            if cost < spent[to_z, to_y, to_x] and not is_done[to_z, to_y, to_x]:
                spent[to_z, to_y, to_x], came[to_z, to_y, to_x] = cost, heading
                heapq.heappush(queue, (cost + math.hypot(to_y - goal_y, to_x - goal_x), to_z, to_y, to_x))
    return None


@numba.njit
def _retrace(came: NDArray[np.int8], z: int, y: int, x: int) -> list[Cell]:
    path = [(z, y, x)]
    while came[path[-1]] >= 0:
        layer, row, column = path[-1]
        heading = came[layer, row, column]
        if heading == _ANY:
            path.append((1 - layer, row, column))
        else:
            path.append((layer, row - _HEADINGS[heading, 0], column - _HEADINGS[heading, 1]))
    return path
