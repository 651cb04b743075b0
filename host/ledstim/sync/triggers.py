"""Matching a run's markers to the triggers in an EEG recording, whose clock is its own."""

from dataclasses import dataclass

import numpy as np

from ledstim.arrays import Floats, Ints
from ledstim.captures.eeg_files import Triggers
from ledstim.errors import BadInput
from ledstim.runs.folder import RunFolder

_MOST_DRIFT = 500e-6
_ANCHORS = 12
_LEAST_SHARE = 0.7
_MOST_MISREAD = 0.02  # of the markers; one is always allowed


@dataclass(frozen=True)
class Alignment:
    offset_s: float  # the EEG's time, from its first sample, at the protocol's zero
    drift_ppm: float | None  # how much faster the EEG's clock runs; None if the triggers span too little to tell
    drift_doubt_ppm: float | None
    jitter_s: float
    matched: int
    missing: int
    extra: int

    @property
    def scale(self) -> float:
        return 1 + (self.drift_ppm or 0) / 1e6

    def eeg_s(self, protocol_s: float) -> float:
        return self.offset_s + self.scale * protocol_s

    def __str__(self) -> str:
        drift = (
            "not measurable" if self.drift_ppm is None else f"{self.drift_ppm:+.1f} ± {self.drift_doubt_ppm:.1f} ppm"
        )
        return (
            f"{self.matched} triggers matched, {self.missing} missing, {self.extra} extra; the run began at "
            f"{self.offset_s:.4f} s of the EEG; drift {drift}; jitter {1000 * self.jitter_s:.2f} ms."
        )


def align_run(run: RunFolder, triggers: Triggers) -> Alignment:
    sent = [event for event in run.timeline.markers if event.start < run.record.ending.samples_played]
    if not sent:
        raise BadInput(f"{run.path} sent no markers, so an EEG cannot be aligned with it")
    return align(np.array([e.start for e in sent]) / run.record.rate_hz, np.array([e.value for e in sent]), triggers)


def align(sent_s: Floats, codes: Ints, triggers: Triggers) -> Alignment:
    slack_s = 0.005 + 2 / triggers.rate_hz
    # Any marker may be the missing one, so several are tried against every trigger of their code.
    anchors = np.unique(np.linspace(0, len(sent_s) - 1, _ANCHORS).astype(int))
    guesses = [(sent_s[at], time_s) for at in anchors for time_s in triggers.times_s[triggers.codes == codes[at]]]
    scored = []
    for anchor_s, heard_s in guesses:
        partners = _partners(
            sent_s + heard_s - anchor_s, codes, triggers, slack_s + _MOST_DRIFT * np.abs(sent_s - anchor_s)
        )
        scored.append((int(np.sum(partners >= 0)), partners))
    best, partners = max(scored, key=lambda pair: pair[0], default=(0, np.full(len(sent_s), -1)))
    mismatch = BadInput(
        f"{triggers.source}: its {len(triggers.codes)} triggers do not match the run's {len(codes)} markers "
        f"(at best {best} agree); is it the recording of this run, and are all trigger lines connected?"
    )
    if not best:
        raise mismatch
    has_rival = any(n == best and np.sum((other == partners) & (other >= 0)) < best / 2 for n, other in scored)

    for _ in range(2):  # a line through the pairs; then pairs again, by that line and strictly
        paired = partners >= 0
        offset_s, drift = _line(sent_s[paired], triggers.times_s[partners[paired]], triggers.rate_hz)
        expected_s = offset_s + (1 + (drift or 0)) * sent_s
        partners = _partners(expected_s, codes, triggers, np.full(len(sent_s), slack_s))
        if not (partners >= 0).any():
            raise mismatch
    paired, recorded = partners >= 0, (expected_s > 0) & (expected_s < triggers.duration_s)
    if paired.sum() < max(min(3, len(codes)), _LEAST_SHARE * recorded.sum()):
        raise mismatch
    # Another participant's recording has the same rhythm, but this run's codes in another order.
    is_ours = np.isin(triggers.codes, codes)
    ours_s, unheard_s = triggers.times_s[is_ours], expected_s[~paired]
    if np.sum(np.abs(ours_s[_nearest(ours_s, unheard_s)] - unheard_s) <= slack_s) > max(1, _MOST_MISREAD * len(codes)):
        raise mismatch
    early, late = triggers.times_s < expected_s[0] - slack_s, triggers.times_s > expected_s[-1] + slack_s
    # Or its last block happens to be this run's first, or its first this run's last.
    before, after = expected_s <= 0, expected_s >= triggers.duration_s
    if (after.any() and np.sum(early & is_ours) > 2) or (before.any() and np.sum(late & is_ours) > 2):
        raise BadInput(
            f"{triggers.source}: only one end of it matches the other end of the run; is it the recording of this "
            "run? If it is, crop away what belongs to other runs"
        )
    if has_rival:
        raise BadInput(
            f"{triggers.source}: the run's markers fit in more than one place; crop the recording to this run"
        )
    count, span_s = int(paired.sum()), float(np.ptp(sent_s[paired]))
    jitter_s = float(np.std(triggers.times_s[partners[paired]] - expected_s[paired]))
    drift_ppm = doubt_ppm = None
    if drift is not None and span_s:
        # Markers on the EEG's grid all round alike, and one step in their midst tilts a line by 1.5 samples.
        by_jitter = 2 * jitter_s / float(np.std(sent_s[paired]) * count**0.5)
        drift_ppm, doubt_ppm = 1e6 * drift, 1e6 * max(by_jitter, 1.5 / triggers.rate_hz / span_s)
    extra = int(np.sum(~early & ~late)) - count
    return Alignment(offset_s, drift_ppm, doubt_ppm, jitter_s, count, len(codes) - count, extra)


def _nearest(heard_s: Floats, expected_s: Floats) -> Ints:
    return np.searchsorted((heard_s[1:] + heard_s[:-1]) / 2, expected_s)


def _partners(expected_s: Floats, codes: Ints, triggers: Triggers, slack_s: Floats) -> Ints:
    """For each marker, the nearest trigger of its code, or -1."""
    partners = np.full(len(codes), -1)
    for code in np.intersect1d(codes, triggers.codes):
        mine, theirs = np.flatnonzero(codes == code), np.flatnonzero(triggers.codes == code)
        heard_s = triggers.times_s[theirs]
        nearest = _nearest(heard_s, expected_s[mine])
        partners[mine] = np.where(np.abs(heard_s[nearest] - expected_s[mine]) <= slack_s[mine], theirs[nearest], -1)
    return partners


def _line(sent_s: Floats, heard_s: Floats, rate_hz: float) -> tuple[float, float | None]:
    """Offset and drift. A drift that the EEG's sampling alone could feign is not believed."""
    spread_s = float(np.linalg.norm(sent_s - sent_s.mean()))
    if spread_s * 30e-6 < 0.3 / rate_hz:
        return float(np.median(heard_s - sent_s)), None
    drift, offset_s = np.polyfit(sent_s, heard_s - sent_s, 1)
    return float(offset_s), float(drift)
