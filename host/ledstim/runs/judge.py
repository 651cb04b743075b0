"""Verifying a run folder with nothing but itself."""

from ledstim.errors import BadInput, suggest
from ledstim.runs import damage
from ledstim.runs.folder import CHANGES, RESTORE, Damage, RunFolder
from ledstim.runs.frames import verify_screen_run
from ledstim.runs.open_inputs import open_inputs
from ledstim.runs.salvage import verify_what_is_whole
from ledstim.stimulus.protocol import Protocol
from ledstim.verify.verdict import Check, Verdict

_REHEARSAL = "not judged in a rehearsal, as NI MAX makes up the inputs of a device that it simulates"


def verify_run(run: RunFolder, protocol: Protocol | None = None, leds: tuple[str, ...] | None = None) -> Verdict:
    """Judge the run against what it played, or against another `protocol`."""
    record = run.record
    if record.rig.screen and leds:
        raise BadInput("a screen's photodiode sees only the frame code, so its targets cannot be judged one by one")
    if record.rig.screen:
        return verify_screen_run(run, protocol)
    if protocol and protocol.duration and not protocol.steps:
        protocol = protocol.changed(duration=record.protocol.duration or protocol.duration)
    timeline, unknown = run.known_timeline(protocol or record.protocol)
    for led in leds or ():
        if led not in timeline.protocol.leds:
            raise BadInput(f"{timeline.protocol.name} has no LED '{led}'; {suggest(led, timeline.protocol.leds)}")
    arrays, damaged = damage.of_inputs(run)
    if unknown:
        timeline.cut(min(timeline.samples, record.ending.samples_played))
        margin = 0 if record.capture.synchronous else record.capture.lead_samples  # its zero is not exactly there
        known = record.capture.lead_samples + unknown.sample - margin
        arrays = {terminal: array.head(known) for terminal, array in arrays.items()}
    if record.rehearsal:
        blind = dict.fromkeys(arrays, Damage(_REHEARSAL, -record.capture.lead_samples))
    else:
        blind = open_inputs(record, run.known_timeline(record.protocol)[0] if protocol else timeline, arrays)
    arrays = {terminal: array for terminal, array in arrays.items() if terminal not in blind}
    verdict = verify_what_is_whole(run, timeline, arrays, damaged | blind, leds)
    causes = [found.cause for found in (*damaged.values(), unknown) if found]
    verdict.notes[:0] = [f"{cause}; {RESTORE}." for cause in causes] + ([] if unknown else damage.of_events(run))
    verdict.notes[:0] = record.notes
    if record.ending.status == "killed":
        verdict.notes.insert(0, f"The run did not end by itself: {record.ending.message}.")
    verdict.simulated, verdict.run_dir = record.simulated, run.path
    if any(check.name == "distortion" and check.status == "fail" for check in verdict.checks):
        is_in_volts = any(span.wave.levels[1].unit == "V" for _, span in timeline.spans() if span.wave.highest_hz)
        advice = ["run 'ledstim calibrate'"] * (not record.calibration) + ["give the levels in %, not V"] * is_in_volts
        verdict.notes += [f"If the LED's own curve causes the distortion, {' and '.join(advice)}."] * bool(advice)
    cut = next((check for check in verdict.checks if check.name == "complete"), None)
    if cut or unknown or record.ending.status != "completed":
        how = {"running": "killed or still running", "completed": "the capture is cut short"}
        judged_s = (cut.measured or 0.0) if cut else record.played_s
        ending = how.get(record.ending.status, record.ending.status)
        if unknown:
            ending, judged_s = f"{CHANGES} breaks off", unknown.sample / record.rate_hz
        note = f"{ending} at {judged_s:.3f} s; only the light until then was judged"
        expected_s = timeline.duration_s if timeline.samples < timeline.OPEN_END else None
        verdict.checks = [check for check in verdict.checks if check is not cut]
        verdict.checks.append(Check("complete", None, "inconclusive", judged_s, expected_s, unit="s", note=note))
    return verdict
