"""ledstim off"""

import click

from ledstim.cli import options


@click.command()
@options.rig
@click.option("--force", is_flag=True, help="Reset an NI device first, which aborts every program's tasks on it.")
@options.as_json
def off(rig: str | None, force: bool, as_json: bool) -> None:
    """Set every LED dark and every marker line low."""
    from ledstim.bench.connect import darken
    from ledstim.rig.rig import load_rig

    device = darken(load_rig(rig), force)
    if as_json:
        options.print_json({"dark": True, "device": device.description, "simulated": device.simulated})
    else:
        warning = " This rig is SIMULATED; name your real one with --rig." if device.simulated else ""
        click.echo(f"{device.description}: LEDs dark, markers low.{warning}")
