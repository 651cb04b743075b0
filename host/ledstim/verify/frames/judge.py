"""From what a photodiode read of a screen's frames, and what the software knows of them, to a verdict."""

from dataclasses import replace

import numpy as np

from ledstim.arrays import Bools, true_runs
from ledstim.stimulus.wave import Steady
from ledstim.verify.capture import Capture
from ledstim.verify.frames import incidents
from ledstim.verify.frames.evidence import Photodiode, Played
from ledstim.verify.frames.reading import Reading
from ledstim.verify.judge.docket import Docket, Times
from ledstim.verify.verdict import Check, Incident, Verdict, decide

_CORNER = (
    "The photodiode sees only a corner. It shows which frame was on the screen when; not the targets' colours, levels "
    "or places, nor their own lag, which is up to a frame longer lower down."
)
_MOST_INCIDENTS, _MOST_EXCERPTS = 200, 12
_BRIEF = 10  # frames: light that is shorter grows by more than a tenth with one more
_SHARED = 64  # refreshes, whose times share their error, as they come from one smoothed curve


def verify_frames(played: Played, photodiode: Photodiode | None, reading: Reading | str) -> Verdict:
    """`reading` may be the reason that there is none."""
    examination = _Examination(played)
    if isinstance(reading, str) or not photodiode:
        examination.frames(None, None, str(reading))
    else:
        examination.frames(reading, photodiode, _why_unsure(reading, played))
        examination.docket.notes.append(_CORNER)
        if reading.noise <= 1:  # else its times are in doubt too
            examination.refresh(reading)
            examination.lag(reading, photodiode)
            examination.markers(reading, photodiode)
    docket = examination.docket
    trials = [trial for trial in docket.trials if round(trial.onset_s * played.timeline.rate_hz) < played.frames.stop]
    return Verdict(docket.checks, notes=docket.notes, incidents=examination.incidents[:_MOST_INCIDENTS], trials=trials)


def _why_unsure(reading: Reading, played: Played) -> str:
    if reading.noise > 1:
        return (
            f"the photodiode has {reading.noise:.1f} times the noise at which every frame shows; shield it, keep it "
            "from saturating, and turn the screen's brightness up, so that its backlight's PWM stops"
        )
    if reading.due[0] > max(0, played.frames.start) or reading.due[-1] < played.frames.stop - 1:
        return "the capture does not cover every frame"
    return "the photodiode's light is not that of the frame code there; has it moved?"


class _Examination:
    """A method for each check."""

    def __init__(self, played: Played) -> None:
        self._played, self._timeline, self._count = played, played.timeline, played.frames.stop
        self._rate_hz = float(played.timeline.rate_hz)
        self.docket = Docket(played.timeline, Capture(self._rate_hz, []))
        self.incidents: list[Incident] = []

    def _times(self, start: int, stop: int) -> Times:
        return start / self._rate_hz, stop / self._rate_hz

    def _trials(self, start: int, stop: int) -> list[str]:
        return [self.docket.trials[at].label for at in self.docket.touched(self._times(start, stop))]

    def _matters(self, start: int, stop: int) -> bool:
        spans = (span for track in self._timeline.tracks.values() for span, _, _ in track.within(start, stop))
        return bool(self._trials(start, stop)) or any(not isinstance(span.wave, Steady) for span in spans)

    def _has_outstayed(self, start: int, stop: int) -> bool:
        """Whether the frame that stayed in place of these spoils its own step, which may have ended with it.

        One frame more of long light is no fault of its trial, if it falls in the next and is charged to that.
        """
        lit = [span for track in self._timeline.tracks.values() if (span := track.at(start - 1))]
        is_slight = stop - start == 1 and bool(self._trials(start, stop))
        return any(span.stop == start and (not is_slight or span.stop - span.start < _BRIEF) for span in lit)

    def _witnessed(self, reading: Reading | None) -> tuple[Bools, Bools, Bools]:
        """For each frame: the software left it out; the photodiode saw another; the photodiode is sure."""
        is_skipped, is_other, is_sure = np.zeros((3, self._count), bool)
        for entry in (entry for entry in self._played.journal if entry.kind == "late"):
            is_skipped[max(0, entry.frame) : max(0, entry.frame + (entry.frames or 0))] = True
        if reading:
            within = (reading.due >= 0) & (reading.due < self._count)
            due = reading.due[within]
            is_other[due], is_sure[due] = reading.shown[within] != due, reading.is_sure[within]
        return is_skipped, is_other, is_sure

    def frames(self, reading: Reading | None, photodiode: Photodiode | None, why_unsure: str) -> None:
        """Either witness can fail a frame. Only the photodiode can pass one."""
        is_skipped, is_other, is_sure = self._witnessed(reading)
        counted = []
        for start, stop in true_runs(is_other | is_skipped):
            incident = incidents.as_logged(range(start, stop), self._rate_hz)
            if reading and photodiode and is_other[start:stop].any() and reading.due[0] <= start:
                was_logged = bool(is_skipped[start:stop].any())
                incident = incidents.as_seen(range(start, stop), self._rate_hz, reading, was_logged)
                if len(self.incidents) < _MOST_EXCERPTS:
                    excerpt = incidents.around(start, self._rate_hz, reading, photodiode, self._played.seed)
                    incident = replace(incident, excerpt=excerpt)
            first = start - self._has_outstayed(start, stop)
            trials = tuple(label for label in self._trials(first, stop) if "trial" in label)
            self.incidents.append(replace(incident, trials=trials))
            counted += [(self.incidents[-1], self._times(first, stop))] * self._matters(first, stop)
        if idle := len(self.incidents) - len(counted):
            self.docket.notes.append(f"{idle} of the incidents came between trials, while nothing flickered.")
        unsure = [self._times(*run) for run in true_runs(~(is_sure | is_other | is_skipped)) if self._matters(*run)]
        self.docket.count(Check("dropped frames", None, "pass", 0, 0, 0), counted, unsure, why_unsure)

    def refresh(self, reading: Reading) -> None:
        """Its mean rate, and that it kept to that from second to second."""
        tolerances, apart = self._timeline.protocol.tolerances, min(round(self._rate_hz), len(reading.due) // 2)
        lasted_s = reading.onsets_s[apart:] - reading.onsets_s[:-apart]
        jumps = np.abs(lasted_s - np.quantile(lasted_s, 0.5, method="nearest")) > tolerances.delay
        start, stop = max(true_runs(~jumps), key=lambda run: run[1] - run[0])
        steady_s = reading.onsets_s[start : stop + apart]
        line, spread = np.polyfit(np.arange(len(steady_s)), steady_s, 1, cov=True)
        hz, sd_hz = 1 / line[0], np.sqrt(spread[0, 0] * _SHARED) / line[0] ** 2
        allowed_hz = self._rate_hz * float(tolerances.frequency) / 1e6
        status = decide(hz - self._rate_hz, allowed_hz, sd_hz)
        note = "by the photodiode's clock the display runs at another rate than the protocol" * (status != "pass")
        check = Check("refresh", None, status, float(hz), self._rate_hz, allowed_hz, float(2 * sd_hz), "Hz", note=note)
        self.docket.enter(check, [self._times(0, self._count)])
        due = reading.due.tolist()
        if times := [self._times(due[start], due[stop - 1] + apart) for start, stop in true_runs(jumps)]:
            why = f"it jumps near {np.mean(times[0]):.1f} s; is variable refresh on, or did the recording lose samples?"
            self.docket.enter(Check("steady refresh", None, "fail", note=why), times)

    def _behind_s(self, reading: Reading, times_s: dict[int, float]) -> dict[int, float]:
        """By how much each of these frames' refreshes came after that time."""
        return {
            frame: float(reading.onsets_s[frame - reading.due[0]]) - time_s
            for frame, time_s in times_s.items()
            if reading.due[0] <= frame <= reading.due[-1]
        }

    def lag(self, reading: Reading, photodiode: Photodiode) -> None:
        if not (lags_s := list(self._behind_s(reading, photodiode.swaps).values())):
            why = "only a photodiode on the rig's own Pico or DAQ shares a clock with the swaps"
            self.docket.enter(Check("lag", None, "not measurable", unit="ms", note=why))
            return
        lag_ms, doubt_ms = 1000 * float(np.median(lags_s)), 2000 * float(np.std(lags_s))
        self.docket.enter(Check("lag", None, "pass", lag_ms, uncertainty=doubt_ms, unit="ms"))

    def markers(self, reading: Reading, photodiode: Photodiode) -> None:
        """An own photodiode's must be with their light. Others need only keep one distance, which is then told."""
        if not (behind_s := self._behind_s(reading, photodiode.markers)):
            return
        usual_s = float(np.median(list(behind_s.values())))
        expected_s = 0.0 if photodiode.is_own else usual_s
        allowed_s = float(self._timeline.protocol.tolerances.delay) + (not photodiode.is_own) / photodiode.rate_hz
        wrong = [frame for frame, time_s in behind_s.items() if abs(time_s - expected_s) > allowed_s]
        worst_s = max(behind_s.values(), key=lambda time_s: abs(time_s - expected_s))
        check = Check("marker offset", None, "pass", 1000 * worst_s, 1000 * expected_s, 1000 * allowed_s, unit="ms")
        if wrong:
            note = f"{len(wrong)} markers are too far from their light, the first at {wrong[0] / self._rate_hz:.3f} s"
            check = replace(check, status="fail", note=note)
        self.docket.enter(check, [self._times(frame, frame + 1) for frame in wrong])
        if abs(expected_s) > allowed_s:
            self.docket.notes.append(
                f"The light comes {1000 * usual_s:.1f} ms after its triggers. Add that to this recording's events, "
                "and to screen.lag for later runs."
            )
