"""The functions of the public API. The command line calls these too."""

import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path

from ledstim.bench.plan import plan
from ledstim.bench.render import Rendering
from ledstim.errors import BadInput, DiskFault
from ledstim.playing.live import Live, idle_schedule
from ledstim.playing.play import Operator, play
from ledstim.playing.session import Options
from ledstim.rig.rig import Rig, load_rig
from ledstim.runs.folder import RECORD, RunFolder
from ledstim.stimulus.protocol import Protocol, load_protocol
from ledstim.stimulus.schedule import Schedule
from ledstim.verify.verdict import Verdict

ProtocolLike = str | Path | Protocol
RigLike = str | Path | Rig | None


def run(
    protocol: ProtocolLike,
    rig: RigLike = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    realtime: bool = False,
    acknowledge_risk: bool = False,
    lsl_wait: float | None = None,
) -> Verdict:
    """Play a protocol, record it in a run folder, and verify its light. Pauses take no time.

    With `lsl_wait`, markers go to LSL too, after waiting that many seconds for a recorder to listen.
    """
    schedule = Schedule.of(load_protocol(protocol), fresh_seed() if seed is None else seed, duration)
    options = Options(
        Path(out) if out else None, realtime or lsl_wait is not None, acknowledge_risk, lsl_wait_s=lsl_wait
    )
    return conclude(play(schedule, load_rig(rig), options, Operator()))


def open_rig(
    rig: RigLike = None,
    protocol: ProtocolLike | None = None,
    *,
    queue: float | str | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    realtime: bool = True,
    acknowledge_risk: bool = False,
    lsl_wait: float | None = None,
) -> Live:
    """A rig under live control, for `with` or `open()`. It plays `protocol`, or else darkness, until told otherwise.

    Any stall of this computer must be well shorter than `queue`. On a DAQ that also sets the latency, and is 100 ms
    unless given; others keep their rig's. With `realtime` off, a simulated rig moves on only while the caller waits.
    """
    bench = load_rig(rig)
    if queue is not None or bench.device.type == "nidaq":
        bench = bench.changed(device={"queue": "100 ms" if queue is None else queue})
    chosen_seed = fresh_seed() if seed is None else seed
    schedule = Schedule.of(load_protocol(protocol), chosen_seed, duration) if protocol else idle_schedule(bench)
    options = Options(Path(out) if out else None, realtime, acknowledge_risk, lsl_wait_s=lsl_wait)
    return Live(schedule, bench, options, conclude)


def render(
    protocol: ProtocolLike, rig: RigLike = None, *, duration: float | str | None = None, seed: int = 0
) -> Rendering:
    """The drive samples that `run` would play. Nothing lights."""
    return Rendering(plan(Schedule.of(load_protocol(protocol), seed, duration), load_rig(rig)))


def verify_capture(
    path: str | Path,
    protocol: ProtocolLike | None = None,
    *,
    led: str | Sequence[str] = (),
    channel: str | Sequence[str] = (),
    marker_channel: str | None = None,
    rate: float | str | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    tolerances: Mapping[str, object] | None = None,
    report: str | Path | None = None,
    run: str | Path | None = None,
) -> Verdict:
    """Judge a run folder, or an instrument's file against a protocol; or, by that file, the `run` on a screen.

    The report goes to `report`; a run folder that is judged as it was played gets its own afresh.
    """
    from ledstim.captures.foreign import Choice, verify_recording
    from ledstim.captures.read import read_recording
    from ledstim.report.page import write_report
    from ledstim.runs.judge import verify_run

    path, leds = Path(path), tuple(name.lower() for name in _several(led))
    folder = None
    if run:
        if protocol or leds or duration or seed is not None or len(_several(channel)) > 1:
            raise BadInput("a run knows its protocol, duration and seed, and has one patch; give at most one channel")
        return _verify_afterwards(
            path, run, next(iter(_several(channel)), None), marker_channel, rate, tolerances, report
        )
    if path.is_dir() or path.name == RECORD:
        folder = RunFolder.open(path if path.is_dir() else path.parent)
        if channel or marker_channel or rate or duration or seed is not None:
            raise BadInput("a run folder knows its own channels, rate, duration and seed; leave those options out")
        if not (protocol or leds or tolerances or report):
            return conclude(folder.path)
    elif not path.exists():
        raise BadInput(f"{path}: no such file or run folder")
    elif not protocol:
        raise BadInput(f"{path}: say what it should show, with --protocol or with --wave and --freq; or 'inspect' it")
    expected = load_protocol(protocol or (folder.record.protocol if folder else ""))
    if tolerances:
        expected = expected.changed(tolerances=expected.tolerances.stored() | dict(tolerances))
    if folder:
        verdict = verify_run(folder, expected, leds)
    else:
        if seed is None and expected.depends_on_seed:
            raise BadInput(f"{expected.name} is shuffled; give the --seed that it was played with")
        choice = Choice(leds, _several(channel), marker_channel)
        schedule = Schedule.of(expected, seed or 0, duration)
        verdict = verify_recording(
            read_recording(path, rate, choice.channels), schedule, choice, must_last=duration is not None
        )
    if report:
        facts = {"Capture": path.name, "Protocol": f"{expected.name}. {expected.description}"}
        write_report(Path(report), verdict, expected, facts, folder.record if folder else None)
    return verdict


def _verify_afterwards(
    path: Path,
    run_dir: str | Path,
    channel: str | None,
    marker_channel: str | None,
    rate: float | str | None,
    tolerances: Mapping[str, object] | None,
    report: str | Path | None,
) -> Verdict:
    """A run with no photodiode of its own keeps this one, and the verdict; unless that is asked for elsewhere."""
    from ledstim.captures.read import read_recording
    from ledstim.report.page import write_report
    from ledstim.runs import frames
    from ledstim.sync.afterwards import photodiode_in

    folder = RunFolder.open(run_dir)
    recording = read_recording(path, rate, [name for name in (channel, marker_channel) if name], as_eeg=True)
    photodiode, expected = photodiode_in(recording, folder, channel, marker_channel), folder.record.protocol
    has_code = not isinstance(frames.played(folder).read(photodiode), str)
    if has_code and not (folder.record.capture.inputs or tolerances or report):
        frames.adopt(folder, photodiode)
        return conclude(folder.path)
    expected = expected.changed(tolerances=expected.tolerances.stored() | dict(tolerances or {}))
    verdict = frames.verify_screen_run(folder, expected, photodiode)
    if report:
        write_report(Path(report), verdict, expected, {"Capture": path.name, "Run": str(run_dir)}, folder.record)
    return verdict


def _several(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def fresh_seed() -> int:
    return secrets.randbelow(1_000_000)


def conclude(run_dir: str | Path) -> Verdict:
    """Verify a run folder, and put the verdict and the report in it."""
    from ledstim.report.page import write_run_results
    from ledstim.runs import damage
    from ledstim.runs.judge import verify_run

    folder = RunFolder.open(run_dir)
    verdict = verify_run(folder)
    verdict.notes += damage.of_verdict(folder)
    try:
        write_run_results(folder, verdict)
    except OSError as error:  # an archive may well be read-only
        verdict.notes.append(f"No report was saved: {DiskFault(error)}.")
    return verdict
