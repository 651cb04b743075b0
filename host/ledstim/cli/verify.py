"""ledstim verify"""

from pathlib import Path
from typing import Any

import click

from ledstim.cli import options


@click.command()
@click.argument("capture", type=options.PATH)
@click.option("--protocol", metavar="P", help="What the light should be: a preset or a TOML file.")
@click.option("--run", type=options.PATH, metavar="RUN_DIR", help="The run on a screen whose patch the file shows.")
@click.option("--led", metavar="NAMES", help="The LEDs that the sensor sees. Default: all.")
@click.option("--channel", metavar="C", help="The light's channel, by name or number from 1; or one for each LED.")
@click.option("--marker-channel", metavar="C", help="A channel with the trigger, to measure the delay.")
@options.rate
@click.option("--duration", metavar="S", help="How long the flicker must last. Default: any time.")
@options.seed
@options.var
@click.option("--tolerance", multiple=True, metavar="KEY=VALUE", help="As in distortion=10% or frequency=500ppm.")
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Where report.html goes. Default: a dated folder in ./runs."
)
@click.option("--wave", metavar="WAVE", help="With the options below, stands for --protocol.")
@options.wave_options
@options.as_json
def verify(
    capture: Path,
    protocol: str | None,
    wave: str | None,
    led: str | None,
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Judge a run folder again, or a file from any instrument.

    Example: ledstim verify scope.csv --wave sin --freq 10
    """
    from ledstim.api import load_protocol, verify_capture
    from ledstim.stimulus.steady import steady_protocol

    how = {key: given.pop(key) for key in ("marker_channel", "rate", "duration", "seed", "run")}
    channels = options.channels(given.pop("channel"))
    tolerances, leds = options.pairs(given.pop("tolerance"), "--tolerance"), options.names(led)
    variables = options.variables(given.pop("var"))
    if variables and not protocol:
        raise click.UsageError("--var goes with --protocol; a run folder knows its own")
    settings, count = options.wave_settings(given)
    if (protocol and (wave or settings)) or (settings and not wave):
        raise click.UsageError("give either --protocol, or --wave with its options")
    names = leds or (["led"] if count == 1 else [f"led{number + 1}" for number in range(count)])
    expected = steady_protocol(wave, names, how["duration"] or 1, **settings) if wave else None
    if expected and not how["duration"] and any(own.is_unsteady for own in expected.stimuli["flicker"].values()):
        raise click.UsageError("no second of this wave is like the next, so give how long it lasts with --duration")
    expected = load_protocol(protocol, variables) if protocol else expected
    is_as_played = (capture.is_dir() or capture.name == "run.json" or how["run"]) and not (
        expected or leds or tolerances
    )
    report = None if is_as_played and not out else options.report_path(out, capture.stem)
    verdict = verify_capture(capture, expected, led=leds, channel=channels, tolerances=tolerances, report=report, **how)
    return options.finish(verdict, as_json)
