"""The ledger as a strip: a cell for each trial, in rows of a round number."""

import math
from dataclasses import dataclass

from ledstim.report import wording
from ledstim.verify.verdict import WORST_FIRST, Trial

MARKS = {"pass": "", "fail": "×", "inconclusive": "?", "not measurable": "–"}  # for print, and the colour-blind
_MOST_NUMBERED = 100
_MOST_CELLS = 2500


@dataclass(frozen=True)
class Cell:
    first: int
    status: str
    hint: str


@dataclass(frozen=True)
class Strip:
    rows: list[list[Cell]]
    columns: int
    trials_a_cell: int
    is_numbered: bool


def strip(trials: list[Trial], noun: str) -> Strip:
    share = max(1, math.ceil(len(trials) / _MOST_CELLS))
    cells = [_cell(trials[at : at + share], noun) for at in range(0, len(trials), share)]
    is_numbered = len(cells) <= _MOST_NUMBERED
    columns = 25 if is_numbered else 50 if len(cells) <= 400 else 100
    return Strip([cells[at : at + columns] for at in range(0, len(cells), columns)], columns, share, is_numbered)


def _cell(trials: list[Trial], noun: str) -> Cell:
    worst = min(trials, key=lambda trial: WORST_FIRST.index(trial.status))
    name = f"{noun} {worst.trial}"
    label = f", {worst.label}" if worst.label not in ("", name) else ""
    hint = f"{name}{label}, at {worst.onset_s:.1f} s: {wording.plain(worst.why or worst.status)}"
    return Cell(trials[0].trial, worst.status, hint)
