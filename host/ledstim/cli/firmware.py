"""ledstim firmware"""

import click


@click.group()
def firmware() -> None:
    """Look after a Pico's firmware."""


@firmware.command()
@click.option("--port", metavar="PORT", help="A port or serial number. Default: the only Pico there is.")
@click.option("--replace-main/--keep-main", default=None, help="What to do with a main.py of your own. Default: ask.")
def install(port: str | None, replace_main: bool | None) -> None:
    """Upload the firmware to a Pico that has MicroPython 1.24 or later."""
    from ledstim.cli.operator import agrees
    from ledstim.devices.pico import install, ports

    question = "The board has a main.py that is not ledstim's. Replace it, and keep a copy on the board?"
    done = install.install(ports.choose(port), lambda: agrees(question) if replace_main is None else replace_main)
    click.echo(f"{done.machine}: {len(done.files)} files uploaded, and their hashes checked.")
    if done.backup:
        click.echo(f"Your main.py is now {done.backup}.")
    if not done.starts_at_boot:
        click.echo("Your main.py was left alone; ledstim will interrupt it and start the firmware for each run.")
