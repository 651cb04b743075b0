"""Provisional verdicts on a screen, from the last few seconds of the frame code."""

from collections.abc import Sequence
from dataclasses import replace

from ledstim.files.npy import StoredArray
from ledstim.runs.folder import RunFolder, capture_path
from ledstim.runs.frames import journal
from ledstim.runs.provisional import Finding, Part
from ledstim.stimulus.steps import Place
from ledstim.stimulus.timeline import Event, Timeline
from ledstim.verify.frames.evidence import Photodiode, Played
from ledstim.verify.frames.judge import verify_frames

_BEFORE_S = 1.5  # of the code before a part, which may itself be too brief to be found
_LAG_S = 0.2


class ProvisionalFrames:
    def __init__(self, run: RunFolder) -> None:
        self._run = run

    def judge(self, timeline: Timeline, parts: Sequence[Part]) -> list[Finding] | None:
        """A finding for each part. None if their light is not on the disk yet."""
        record, entries = self._run.record, journal(self._run)
        terminal, rate_hz = record.capture.inputs[0], record.capture.rate_hz or 0.0
        frames = range(parts[0][0] - round(_BEFORE_S * record.rate_hz), parts[-1][1])
        swap = min((e for e in entries if e.kind == "swap"), key=lambda e: abs(e.frame - frames.stop), default=None)
        if not swap:
            return None
        first, stop = (
            max(0, round((swap.sample or 0) + ((frame - swap.frame) / record.rate_hz + lag_s) * rate_hz))
            for frame, lag_s in ((frames.start, 0), (frames.stop, _LAG_S))
        )
        if len(volts := StoredArray(capture_path(self._run.path, terminal))) < stop:
            return None
        events = [Event(*part, "part", place=Place(trial=number)) for number, part in enumerate(parts, 1)]
        played = Played(replace(timeline, events=events, tracks={}, samples=frames.stop), frames, record.seed, entries)
        photodiode = Photodiode.own(terminal, volts[first:stop], rate_hz, entries, first)
        return [Finding(t.status, t.why) for t in verify_frames(played, photodiode, played.read(photodiode)).trials]
