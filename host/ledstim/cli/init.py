"""ledstim init"""

from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@click.argument("folder", type=options.PATH, default=".")
@click.option(
    "--device",
    metavar="NAME",
    help="A name from 'ledstim devices', a model such as USB-6211, or screen. Default: the first real one.",
)
@options.server
def init(folder: Path, device: str | None, server: str | None) -> None:
    """Write a commented rig.toml and protocol.toml to start from."""
    from ledstim.bench import discover, starter

    wiring = discover.starter_wiring(device, server)
    rig, protocol = starter.write(folder, wiring)
    simulated = (
        " It is not connected, so the rig simulates it until you remove its [simulation] table."
        if wiring["simulation"]
        else ""
    )
    if wiring["rehearsal"]:
        simulated = " NI MAX simulates it, so a run is a rehearsal: nothing lights, and no light is judged."
    click.echo(
        f"Wrote {rig} and {protocol} for {wiring['product']}.{simulated}\nNext: ledstim run {protocol} --rig {rig}"
    )
