"""From what a photodiode read of a screen's frames, and what the software knows of them, to a verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ledstim.arrays import Bools, true_runs
from ledstim.rig.screen.journal import Entry
from ledstim.rig.screen.patch import patch_light
from ledstim.stimulus.timeline import Timeline
from ledstim.stimulus.wave import Steady
from ledstim.verify.capture import Capture, Samples
from ledstim.verify.frames.reading import Reading, read_frames
from ledstim.verify.frames.refreshes import FEWEST_SAMPLES
from ledstim.verify.judge.docket import Docket, Times
from ledstim.verify.verdict import Check, Excerpt, Incident, Verdict, decide

SCREEN = "screen"
CORNER = (
    "The photodiode sees only a corner. It shows which frame was on the screen when; not the targets' colours, levels "
    "or places, nor their own lag, which is up to a frame longer lower down."
)
_MOST_INCIDENTS, _MOST_EXCERPTS, _AROUND = 200, 12, 6
_SHARED = 64  # refreshes
_PAST_END_S = 0.1  # of the code that goes on after the last frame
_NO_CODE = (
    "the frame code is not in it; is the photodiode on the patch, the recording that of this run, and the backlight's "
    "PWM faster than the refresh?"
)


@dataclass(frozen=True)
class Photodiode:
    name: str
    samples: Samples
    rate_hz: float
    unit: str
    swaps: dict[int, float]  # by frame, in seconds of this capture, as far as is known
    markers: dict[int, float]  # likewise
    is_own: bool  # it was there during the run, so the markers have allowed for the lag

    @classmethod
    def own(cls, name: str, volts: Samples, rate_hz: float, journal: Sequence[Entry], first: int = 0) -> "Photodiode":
        """On the Pico or DAQ beside the screen, from its sample `first` on."""
        swaps, markers = (
            {entry.frame: ((entry.sample or 0) - first) / rate_hz for entry in journal if entry.kind == kind}
            for kind in ("swap", "marker")
        )
        return cls(name, volts, rate_hz, "V", swaps, markers, is_own=True)


@dataclass(frozen=True)
class Played:
    timeline: Timeline
    frames: range  # from the first of the lead-in to the last that was played
    seed: int
    journal: Sequence[Entry]

    def read(self, photodiode: Photodiode) -> Reading | str:
        """Or why it cannot be."""
        rate_hz = float(self.timeline.rate_hz)
        if photodiode.rate_hz < FEWEST_SAMPLES * rate_hz:
            needed = f"{FEWEST_SAMPLES * rate_hz:.0f} Hz"
            return f"{photodiode.name} is sampled too slowly for {rate_hz:.4g} frames a second, which need {needed}"
        past_end = round(_PAST_END_S * rate_hz) * (self.frames.stop >= self.timeline.samples)
        frames = range(self.frames.start, self.frames.stop + past_end)
        reading = read_frames(photodiode.samples, photodiode.rate_hz, rate_hz, frames, self.seed)
        if reading and reading.fits_twice:
            return f"{photodiode.name} holds this run's frame code twice; crop the recording to this run"
        return reading or f"{photodiode.name}: {_NO_CODE}"


def verify_frames(played: Played, photodiode: Photodiode | None, reading: Reading | str) -> Verdict:
    """`reading` may be the reason that there is none."""
    examination = _Examination(played)
    if isinstance(reading, str) or not photodiode:
        examination.frames(None, None, str(reading))
    else:
        examination.frames(reading, photodiode, "")
        examination.refresh(reading)
        examination.lag(reading, photodiode)
        examination.markers(reading, photodiode)
        examination.docket.notes.append(CORNER)
    docket, incidents = examination.docket, sorted(examination.incidents, key=lambda incident: incident.time_s)
    trials = [trial for trial in docket.trials if round(trial.onset_s * played.timeline.rate_hz) < played.frames.stop]
    return Verdict(docket.checks, notes=docket.notes, incidents=incidents[:_MOST_INCIDENTS], trials=trials)


class _Examination:
    def __init__(self, played: Played) -> None:
        self._played, self._timeline, self._count = played, played.timeline, played.frames.stop
        self._rate_hz = float(played.timeline.rate_hz)
        self.docket = Docket(played.timeline, Capture(self._rate_hz, []))
        self.incidents: list[Incident] = []

    def _times(self, start: int, stop: int) -> Times:
        return start / self._rate_hz, stop / self._rate_hz

    def _by_frame(self, reading: Reading | None, values: Callable[[Reading], Bools]) -> Bools:
        """From frame 0 on, and False where the reading does not reach."""
        found = np.zeros(self._count, bool)
        if reading:
            within = (reading.due >= 0) & (reading.due < self._count)
            found[reading.due[within]] = values(reading)[within]
        return found

    def frames(self, reading: Reading | None, photodiode: Photodiode | None, why_not: str) -> None:
        """Either witness can fail a frame. Only the photodiode can pass one."""
        seen_wrong = self._by_frame(reading, lambda own: own.shown != own.due)
        skipped = np.zeros(self._count, bool)
        for entry in (entry for entry in self._played.journal if entry.kind == "late"):
            skipped[max(0, entry.frame) : max(0, entry.frame + (entry.frames or 0))] = True
        counted, idle = [], 0
        for start, stop in true_runs(seen_wrong | skipped):
            witness = "the software left it out" if not seen_wrong[start:stop].any() else "the photodiode saw it"
            if seen_wrong[start:stop].any():
                witness += ", and the software knew" if skipped[start:stop].any() else ", and the software did not"
            incident = self._incident(start, stop, witness, reading, photodiode)
            if self._matters(start, stop):
                counted.append((incident, self._times(start, stop)))
            idle += not self._matters(start, stop)
        if idle:
            self.docket.notes.append(f"{idle} of the incidents came between trials, while nothing flickered.")
        is_unsure = ~self._by_frame(reading, lambda own: own.is_sure) & ~(seen_wrong | skipped)
        if reading and reading.noise > 1:
            why_not = (
                f"the photodiode has {reading.noise:.1f} times the noise at which every frame shows; shield it, "
                "keep it from saturating, and turn the screen's brightness up, so that its backlight's PWM stops"
            )
        elif reading and not self._by_frame(reading, lambda own: own.due >= 0).all():
            why_not = "the capture does not cover these frames"
        why_not = why_not or "the photodiode's light is not that of the frame code there; has it moved?"
        unsure = [self._times(*run) for run in true_runs(is_unsure) if self._matters(*run)]
        self.docket.count(Check("dropped frames", None, "pass", 0, 0, 0), counted, unsure, why_not)

    def _matters(self, start: int, stop: int) -> bool:
        spans = (span for track in self._timeline.tracks.values() for span, _, _ in track.within(start, stop))
        return bool(self._trials(start, stop)) or any(not isinstance(span.wave, Steady) for span in spans)

    def _trials(self, start: int, stop: int) -> list[str]:
        return [self.docket.trials[at].label for at in self.docket.touched(self._times(start, stop))]

    def _incident(
        self, start: int, stop: int, witness: str, reading: Reading | None, photodiode: Photodiode | None
    ) -> Incident:
        kind, cause, at_s, excerpt = (
            "dropped frame",
            f"frame {start} was not shown in time",
            start / self._rate_hz,
            None,
        )
        if reading and photodiode and reading.due[0] <= start and stop - 1 <= reading.due[-1]:
            part = slice(start - reading.due[0], stop - reading.due[0])
            behind, at_s = (reading.due - reading.shown)[part], float(reading.onsets_s[part.start])
            cause = f"frame {start - 1} stayed for {np.sum(reading.shown[part] < start) + 1} refreshes"
            cause += ", or the photodiode came off" * (stop - start > self._rate_hz and not np.ptp(reading.shown[part]))
            if len(behind) > _AROUND and np.ptp(behind[-_AROUND:]) == 0 and behind[-1]:
                kind = "slip"
                frames = f"{abs(behind[-1])} frame{'s' * int(abs(behind[-1]) > 1)}"
                cause = f"from then on the picture is {frames} {'late' if behind[-1] > 0 else 'early'}"
                cause += "" if photodiode.is_own else ", or the recording is"
            if len(self.incidents) < _MOST_EXCERPTS:
                excerpt = self._excerpt(reading, photodiode, part.start)
        labels = tuple(label for label in self._trials(start, stop) if "trial" in label)
        times_s = start / self._rate_hz, at_s, (stop - start) / self._rate_hz
        self.incidents.append(Incident(kind, SCREEN, *times_s, labels, f"{cause}; {witness}", excerpt))
        return self.incidents[-1]

    def _excerpt(self, reading: Reading, photodiode: Photodiode, at: int) -> Excerpt:
        part = slice(max(0, at - _AROUND), at + 2 * _AROUND)
        onsets_s, due = reading.onsets_s[part], reading.due[part]
        first, stop = (round(time_s * photodiode.rate_hz) for time_s in onsets_s[[0, -1]])
        frames = np.interp(np.arange(first, stop) / photodiode.rate_hz, onsets_s, due)
        measured = np.asarray(photodiode.samples[first:stop], float)
        shown = reading.shown[part][(frames - due[0]).astype(int)]
        as_shown, as_due = (patch_light(own, self._played.seed) for own in (shown, np.floor(frames).astype(int)))
        intended = np.polyval(np.polyfit(as_shown, measured, 1), as_due)
        return Excerpt(frames / self._rate_hz, measured, intended, photodiode.unit)

    def refresh(self, reading: Reading) -> None:
        """Its mean rate, and that it kept to that from second to second."""
        tolerances, apart = self._timeline.protocol.tolerances, min(round(self._rate_hz), len(reading.due) // 2)
        lasted_s = reading.onsets_s[apart:] - reading.onsets_s[:-apart]
        line, spread = np.polyfit(np.arange(len(reading.due)), reading.onsets_s, 1, cov=True)
        # Neighbours share their errors, as they come from one smoothed curve.
        hz, sd_hz = 1 / line[0], np.sqrt(spread[0, 0] * _SHARED) / line[0] ** 2
        allowed_hz = self._rate_hz * float(tolerances.frequency) / 1e6
        status = decide(hz - self._rate_hz, allowed_hz, sd_hz)
        note = "by the photodiode's clock the display runs at another rate than the protocol" * (status != "pass")
        check = Check("refresh", None, status, float(hz), self._rate_hz, allowed_hz, float(2 * sd_hz), "Hz", note=note)
        self.docket.enter(check, [self._times(0, self._count)])
        jumps = true_runs(np.abs(lasted_s - np.median(lasted_s)) > tolerances.delay)
        if times := [self._times(int(reading.due[a]), int(reading.due[b - 1]) + apart) for a, b in jumps]:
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
