"""Verifying a run on a screen afterwards, by a photodiode on the EEG amplifier."""

from contextlib import suppress
from dataclasses import replace

from ledstim.captures.recording import LIGHT, Channel, Recording
from ledstim.errors import BadInput
from ledstim.runs.folder import RunFolder
from ledstim.sync.align import align_run
from ledstim.sync.patch import as_photodiode
from ledstim.verify.frames.evidence import Photodiode


def photodiode_in(recording: Recording, run: RunFolder, channel: str | None, triggers: str | None) -> Photodiode:
    """With the times of the run's markers, if the recording has triggers."""
    if not run.record.rig.screen:
        raise BadInput(f"{run.path} was played on LEDs, and has no frame code; give its protocol with --protocol")
    found = as_photodiode(_light(recording, channel), recording.rate_hz or 0.0, recording)
    with suppress(*() if triggers else (BadInput,)):
        alignment = align_run(run, recording, [triggers] if triggers else (), by_light=False)
        sent = (event.start for event in run.timeline.markers if event.start < run.record.ending.samples_played)
        times_s = {frame: frame / run.record.rate_hz for frame in sent}
        markers = {frame: alignment.eeg_s(at_s) for frame, at_s in times_s.items() if alignment.holds(at_s, at_s)}
        return replace(found, markers=markers)
    return found


def _light(recording: Recording, name: str | None) -> Channel:
    if name:
        return recording.channel(name)
    likely = [channel for channel in recording.channels if LIGHT.fullmatch(channel.name)] or recording.channels
    if len(likely) > 1:
        listed = ", ".join(channel.name for channel in likely[-20:])
        raise BadInput(
            f"{recording.source}: it is unclear which channel is the light; name one with --channel: {listed}"
        )
    return likely[0]
