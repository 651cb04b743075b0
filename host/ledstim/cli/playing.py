"""Commands that play or render a protocol."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ledstim.cli import options
from ledstim.cli.options import Function
from ledstim.errors import BadInput

if TYPE_CHECKING:
    from ledstim.rig.rig import Rig
    from ledstim.stimulus.schedule import Schedule

_LSL_WAIT_S = 30


def _run_options(command: Function) -> Function:
    out = click.option(
        "--out", type=options.PATH, metavar="DIR", help="The run folder. Default: a dated one in ./runs."
    )
    lsl = click.option(
        "--lsl", is_flag=True, help=f"Send markers to LSL too. Waits up to {_LSL_WAIT_S} s for a recorder."
    )
    for option in (options.as_json, options.acknowledge, lsl, options.realtime, out, options.rig):
        command = option(command)
    return command


def _play(
    schedule: "Schedule",
    rig: "Rig",
    out: Path | None,
    realtime: bool,
    lsl: bool,
    acknowledge_risk: bool,
    as_json: bool,
    unattended: bool = False,
) -> int:
    from ledstim.api import conclude
    from ledstim.cli.operator import Terminal, confirm_risk
    from ledstim.playing.play import play
    from ledstim.playing.session import Options

    how = Options(out, realtime or lsl, acknowledge_risk, confirm_risk, lsl_wait_s=_LSL_WAIT_S if lsl else None)
    with Terminal(unattended) as operator:
        run_dir = play(schedule, rig, how, operator)
    return options.finish(conclude(run_dir), as_json)


@click.command()
@click.argument("protocol", required=False)
@options.duration
@options.seed
@click.option(
    "--resume", type=options.PATH, metavar="RUN_DIR", help="Go on with that run, at its first unfinished block."
)
@click.option("--from-block", type=click.IntRange(min=1), metavar="N", help="Begin at this block.")
@click.option("--unattended", is_flag=True, help="Skip the protocol's pauses and questions.")
@_run_options
def run(
    protocol: str | None,
    rig: str | None,
    duration: str | None,
    seed: int | None,
    resume: Path | None,
    from_block: int | None,
    **how: Any,
) -> int:
    """Play a protocol, record its light, and verify it.

    PROTOCOL is a preset (see 'ledstim list') or a TOML file.
    """
    from ledstim.api import RunFolder, Schedule, fresh_seed, load_protocol, load_rig
    from ledstim.playing.resume import remainder

    if resume:
        before = RunFolder.open(resume)
        if seed not in (None, before.record.seed) or (protocol and load_protocol(protocol) != before.record.protocol):
            raise BadInput(f"{resume} was played with another protocol or seed; --resume needs neither")
        rest = remainder(before, from_block)
        return _play(
            Schedule.of(rest.protocol, rest.seed, duration, rest.first_block),
            load_rig(rig or before.record.rig_source or before.record.rig),
            **how,
        )
    if not protocol:
        raise click.UsageError("name a protocol, as in 'ledstim run fm-4', or give --resume")
    schedule = Schedule.of(load_protocol(protocol), fresh_seed() if seed is None else seed, duration, from_block or 0)
    return _play(schedule, load_rig(rig), **how)


@click.command()
@click.argument("wave")
@click.option("--duration", metavar="S", required=True, help="In seconds.")
@click.option("--led", metavar="NAMES", help="Which LEDs. Default: the rig's first, one for each value.")
@click.option("--fade", metavar="S", help="A raised-cosine fade in and out, in seconds.")
@options.wave_options
@_run_options
def play(wave: str, duration: str, led: str | None, fade: str | None, rig: str | None, **given: Any) -> int:
    """Like run, for one steady wave and with no file.

    WAVE is sin, fm, am, square, pulse, reversal, code, sweep, samples or steady.
    Example: ledstim play fm --freq 20,23,26,29 --duration 10
    """
    from ledstim.api import Schedule, load_rig
    from ledstim.stimulus.protocol import FIXATION
    from ledstim.stimulus.steady import steady_protocol

    how = {key: given.pop(key) for key in ("out", "realtime", "lsl", "acknowledge_risk", "as_json")}
    bench, (settings, count) = load_rig(rig), options.wave_settings(given)
    leds = options.names(led) or [name for name in bench.leds if name != FIXATION][:count]
    if len(leds) < count and not led:
        raise BadInput(f"{count} values are given, but rig {bench.name} has only {len(leds)} LEDs to flicker")
    return _play(Schedule(steady_protocol(wave, leds, duration, fade, **settings)), bench, **how)


@click.command()
@click.argument("protocol")
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help=".csv, .npy, .wav or .mat")
@options.rig
@options.duration
@options.seed
@options.as_json
def render(protocol: str, out: Path, rig: str | None, duration: str | None, seed: int | None, as_json: bool) -> None:
    """Write a protocol's drive samples to a file."""
    from ledstim import api

    rendering = api.render(protocol, rig, duration=duration, seed=seed or 0)
    layout = rendering.save(out)
    if as_json:
        figures = {"rate_hz": rendering.rate_hz, "samples": rendering.samples, "seed": seed or 0}
        options.print_json({"file": str(out), **figures, "columns": rendering.columns, "layout": layout})
    else:
        click.echo(f"{out}: {rendering.samples} samples at {rendering.rate_hz:.10g} Hz, seed {seed or 0}; {layout}")


COMMANDS = (run, play, render)
