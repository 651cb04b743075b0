"""The likeliest frames for a photodiode's steps: each the one after the last, until the light says otherwise."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ledstim.arrays import Bools, Floats, Ints
from ledstim.verify.frames.panel import AHEAD, PAST, Panel

_CHUNK = 2048
_CALM = 32  # refreshes, which have enough tosses to tell one place in the code from another
_ROUGH = 0.33  # of what is odd, r.m.s.; the tosses of another place leave 0.5
_BEAM = 24
_JUMPS = np.arange(-16, 17)  # frames
# What a guess must explain to be worth making, in squares of what is odd: that a frame stays; that the picture jumps;
# and, for each refresh, that it is out of its place.
_STAY, _JUMP, _AWAY = 1.0, 3.0, 0.03


def is_unexplained(left: Floats, panel: Panel) -> Bools:
    is_odd = np.abs(left) > panel.odd
    return is_odd | (uniform_filter1d(np.where(is_odd, 0, left) ** 2, _CALM) > (_ROUGH * panel.odd) ** 2)


def likeliest(steps: Floats, usual: Ints, panel: Panel) -> Ints:
    """`usual` are the frames if nothing went wrong. Like the result, they reach PAST before `steps` and AHEAD after."""
    shown, at = usual.copy(), 0
    while at < len(steps):
        stop = min(len(steps), at + _CHUNK)
        part = slice(at + PAST, stop + PAST + AHEAD)
        shown[part] = shown[at + PAST - 1] + np.arange(1, part.stop - part.start + 1)
        trouble = np.flatnonzero(is_unexplained(panel.left(steps[at:stop], shown[at : part.stop]), panel))
        at = (
            _search(steps, shown, usual, max(at, at + trouble[0] - _CALM), at + trouble[0], panel)
            if len(trouble)
            else stop
        )
    return shown


def _search(steps: Floats, shown: Ints, usual: Ints, start: int, trouble: int, panel: Panel) -> int:
    """A beam search, which enters its best in `shown`. Returns the refresh at which that has long been calm."""
    recent, costs = shown[None, start : start + PAST + AHEAD], np.zeros(1)
    slip, calm, choices = shown[start + PAST] - usual[start + PAST], np.zeros(1, int), []
    for at in range(start, len(steps)):
        last, place = recent[:, -1:], usual[at + PAST + AHEAD]
        frames = np.hstack([last + 1, last, np.tile([place + slip, *(place + _JUMPS)], (len(last), 1))])
        extra = np.tile([0, _STAY, _STAY / 4, *np.full(len(_JUMPS), _JUMP)], (len(last), 1))
        extra[:, 1] *= recent[:, -1] != recent[:, -2]  # one that has stayed may well stay on
        tried = np.dstack([np.repeat(recent[:, None], frames.shape[1], axis=1), frames]).reshape(frames.size, -1)
        misfit = (panel.left(steps[at : at + 1], tried).reshape(frames.shape) / panel.odd) ** 2
        totals = (costs[:, None] + extra + _AWAY * (frames != place + slip) + misfit).ravel()
        # Of guesses that end alike only the best can ever win.
        order = totals.argsort()
        ends = (tried[order, -3:] - place) @ np.array([1 << 42, 1 << 21, 1])
        kept = order[np.sort(np.unique(ends, return_index=True)[1])[:_BEAM]]
        parents, recent, costs = kept // frames.shape[1], tried[kept, 1:], totals[kept]
        calm = (calm[parents] + 1) * (recent[:, -1] == recent[:, -2] + 1)
        choices.append((parents, recent[:, -1]))
        if at >= trouble + _CALM and calm[0] >= _CALM:
            break
    best = 0
    for number, (parents, frames) in reversed(list(enumerate(choices, start + PAST + AHEAD))):
        shown[number], best = frames[best], parents[best]
    return start + len(choices)
