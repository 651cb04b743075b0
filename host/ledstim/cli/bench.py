"""Commands that set up and look after the bench."""

from pathlib import Path

import click

from ledstim.cli import options

_server = click.option("--server", metavar="HOST:PORT", help="Ask this NI gRPC device server, not the local driver.")


@click.command()
@_server
@options.as_json
def devices(server: str | None, as_json: bool) -> None:
    """List the devices that are connected."""
    from ledstim.bench.discover import discover, suitability
    from ledstim.files.documents import presets
    from ledstim.report.tables import console, table
    from ledstim.rig.rig import load_rig

    found = discover(server)
    rows = [(card.name, "nidaq", card.product, card.simulated, suitability(card)) for card in found.cards]
    for board in found.boards:
        about = f"serial number {board.serial_number}" if board.has_micropython else "unsuitable: it has no MicroPython"
        rows.append((board.port, "pico", "Raspberry Pi Pico", False, about))
    for rig in map(load_rig, presets("rig").values()):
        rows.append(
            (
                rig.name,
                rig.device.type,
                (rig.simulation and rig.simulation.model) or "Pico",
                True,
                "always there: use --rig",
            )
        )
    if as_json:
        keys = ("name", "type", "product", "simulated", "about")
        options.print_json({"devices": [dict(zip(keys, row, strict=True)) for row in rows], "notes": found.notes})
        return
    shown = [(name, product + " (simulated)" * simulated, about) for name, _, product, simulated, about in rows]
    console().print(table(("device", "product", ""), shown), *found.notes, sep="\n")


@click.command()
@click.argument("folder", type=options.PATH, default=".")
@click.option(
    "--device",
    metavar="NAME",
    help="A name from 'ledstim devices', or a model such as USB-6211. Default: the first found.",
)
@_server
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
    click.echo(
        f"Wrote {rig} and {protocol} for {wiring['product']}.{simulated}\nNext: ledstim run {protocol} --rig {rig}"
    )


@click.command("list")
@click.argument("name", required=False)
@options.as_json
def list_presets(name: str | None, as_json: bool) -> None:
    """List the preset protocols and rigs, or print one to copy and edit."""
    import tomllib

    from ledstim.errors import BadInput, suggest
    from ledstim.files.documents import presets
    from ledstim.report.tables import console, table

    kinds = {"protocols": presets("protocol"), "rigs": presets("rig")}
    texts = {key: path.read_text(encoding="utf-8") for paths in kinds.values() for key, path in paths.items()}
    if name and name.lower() not in texts:
        raise BadInput(f"no preset is named '{name}'; {suggest(name, texts)}")
    about = {kind: [(key, tomllib.loads(texts[key])["description"]) for key in paths] for kind, paths in kinds.items()}
    if name:
        click.echo(texts[name.lower()], nl=False) if not as_json else options.print_json({"toml": texts[name.lower()]})
    elif as_json:
        options.print_json({kind: [{"name": n, "description": d} for n, d in rows] for kind, rows in about.items()})
    else:
        for kind, rows in about.items():
            console().print(table((kind, ""), rows), "")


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


COMMANDS = (devices, init, list_presets, off, firmware)
