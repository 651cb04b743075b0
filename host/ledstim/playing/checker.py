"""Provisional verdicts, from a process of low priority. It may lag or die, and the stream never waits for it."""

import json
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ledstim import processes
from ledstim.playing.outline import Outline
from ledstim.playing.progress import Provisional
from ledstim.runs.provisional import AFTER_S, Finding, Part, worst
from ledstim.stimulus.schedule import Schedule

LONGEST_PART_S = 8  # a longer trial is judged in parts, so that its end leaves no more work than a short one's
_SHORTEST_PART_S = 2
_MOST_BEHIND_S = 30  # past this, news of the present is worth more than a verdict on every trial
_NICENESS = 5  # any more, and other programs on a busy computer would starve it
_PROGRAM = "ledstim.playing.checking"


class Checker:
    """Only one thread may use it. No call but `await_ready` waits."""

    def __init__(self, run_dir: Path) -> None:
        self.verdicts: tuple[Provisional, ...] = ()
        self.trouble = ""
        self.judged = 0  # the sample up to which
        self._run_dir = run_dir
        self._asked: list[Part] = []
        self._told: Schedule | None = None
        self._ready = threading.Event()
        self._jobs: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            self._process = _spawn(self._run_dir)
        except OSError as error:
            self.trouble = f"the checker did not start ({error})"
            self._ready.set()
        else:
            threading.Thread(target=self._converse, args=[self._process], name="ledstim checker", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        if self._process:
            self._process.kill()  # it only reads
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)

    def await_ready(self, seconds: float) -> bool:
        return self._ready.wait(seconds)

    def _converse(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, ValueError), process.stdin, process.stdout:
            self._replies.put(json.loads(process.stdout.readline()))
            self._ready.set()
            while job := self._jobs.get():
                process.stdin.write(json.dumps(job).encode() + b"\n")
                process.stdin.flush()
                self._replies.put(json.loads(process.stdout.readline()))
        self._replies.put({"error": "it was ended"})
        self._ready.set()

    def attend(self, outline: Outline, schedule: Schedule, played: int) -> None:
        """Take what it has found, and give it what has been played since."""
        while not self._replies.empty() and not self.trouble:
            reply = self._replies.get()
            if "error" in reply:
                self.trouble = f"the checker stopped ({reply['error']})"
            elif "findings" in reply:
                # None means that the disk is behind, and the same is asked again.
                self._enter(outline, self._asked, [Finding(*found) for found in reply["findings"] or ()])
                self._asked = []
        if self._asked or self.trouble or not self._ready.is_set():
            return
        rate_hz = float(outline.timeline.rate_hz)
        seen = played - round(AFTER_S * rate_hz)
        if seen - self._next_start(outline) > _MOST_BEHIND_S * rate_hz:
            self._skip(outline, seen - round(LONGEST_PART_S * rate_hz))
        if parts := self._next_parts(outline, seen):
            job: dict[str, Any] = {"parts": parts}
            if schedule is not self._told:
                job |= {"wait_samples": schedule.wait_samples, "amendments": [a.stored() for a in schedule.amendments]}
                job |= {"shortened": schedule.shortened}
            self._asked, self._told = parts, schedule
            self._jobs.put(job)

    def is_behind(self, outline: Outline, played: int) -> bool:
        """A trial that has ended still waits for its verdict."""
        return not self.trouble and outline.ended_by(self.judged) < outline.ended_by(played)

    def _next_start(self, outline: Outline) -> float:
        at = outline.ended_by(self.judged)
        return max(self.judged, outline.trials[at].start.sample) if at < len(outline.trials) else float("inf")

    def _next_parts(self, outline: Outline, seen: int) -> list[Part]:
        """Whole trials while they fit; of a long one, as many steps as fit."""
        rate_hz, at = outline.timeline.rate_hz, outline.ended_by(self.judged)
        if at == len(outline.trials):
            return []
        start = max(self.judged, outline.trials[at].start.sample)
        limit, stop = start + round(LONGEST_PART_S * rate_hz), outline.trials[at].stop.sample
        if stop > limit:
            limit -= round(_SHORTEST_PART_S * rate_hz)  # so that what is left of a step is no sliver
            boundary = outline.last_boundary(limit + round(_SHORTEST_PART_S * rate_hz)).sample
            stop = boundary if boundary > start else limit
            return [(start, stop)] if stop <= seen else []
        ended = outline.trials[at : outline.ended_by(min(seen, limit))]
        return [(max(start, trial.start.sample), trial.stop.sample) for trial in ended]

    def _skip(self, outline: Outline, until: int) -> None:
        trials = outline.trials[outline.ended_by(self.judged) : outline.ended_by(until) + 1]
        parts = [(t.start.sample, min(t.stop.sample, until)) for t in trials if t.start.sample < until]
        self._enter(outline, parts, [_SKIPPED] * len(parts))

    def _enter(self, outline: Outline, parts: list[Part], findings: list[Finding]) -> None:
        verdicts = list(self.verdicts)
        for (_, stop), finding in zip(parts, findings, strict=False):
            if verdicts and not verdicts[-1].is_whole:
                before = verdicts.pop()
                both = Finding(before.status, before.why), finding
                finding = _SKIPPED if _SKIPPED in both and worst(*both).status == "pass" else worst(*both)
            trial = outline.trials[len(verdicts)]
            verdicts.append(Provisional(trial, *finding, is_whole=stop >= trial.stop.sample))
            self.judged = stop
        self.verdicts = tuple(verdicts) if findings else self.verdicts


_SKIPPED = Finding("not measurable", "skipped, as the checker had fallen behind")


def _spawn(run_dir: Path) -> "subprocess.Popen[bytes]":
    import psutil

    humble = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
    process = processes.start(_PROGRAM, str(run_dir.absolute()), windows_flags=humble)
    if sys.platform != "win32":
        with suppress(psutil.Error):
            own = psutil.Process(process.pid)
            own.nice(max(own.nice(), _NICENESS))
    return process
