"""ledstim play"""

from typing import TYPE_CHECKING, Any

import click

from ledstim.cli import options
from ledstim.errors import BadInput

if TYPE_CHECKING:
    pass
from ledstim.cli.playback import play_and_verify, run_options


@click.command()
@click.argument("wave")
@click.option("--duration", metavar="S", required=True, help="In seconds.")
@click.option("--led", metavar="NAMES", help="Which LEDs. Default: the rig's first, one for each value.")
@click.option("--fade", metavar="S", help="A raised-cosine fade in and out, in seconds.")
@options.wave_options
@run_options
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
    return play_and_verify(Schedule(steady_protocol(wave, leds, duration, fade, **settings)), bench, **how)
