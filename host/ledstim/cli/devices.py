"""ledstim devices"""

import click

from ledstim.cli import options


@click.command()
@options.server
@options.as_json
def devices(server: str | None, as_json: bool) -> None:
    """List the devices that are connected."""
    from ledstim.bench.discover import discover, monitors, suitability
    from ledstim.files.documents import presets
    from ledstim.report.tables import console, table
    from ledstim.rig.rig import load_rig

    found = discover(server)
    rows = [(card.name, "nidaq", card.product, card.simulated, suitability(card, found.cards)) for card in found.cards]
    for board in found.boards:
        about = f"serial number {board.serial_number}" if board.has_micropython else "unsuitable: it has no MicroPython"
        rows.append((board.port, "pico", "Raspberry Pi Pico", False, about))
    for monitor in [] if server else monitors():
        about = f"{monitor.size[0]} × {monitor.size[1]} px at {monitor.rate_hz} Hz"
        rows.append((f"screen{monitor.number}", "screen", monitor.name, False, about))
    for rig in map(load_rig, presets("rig").values()):
        rows.append(
            (
                rig.name,
                rig.device.type,
                (rig.simulation and rig.simulation.model) or ("LCD" if rig.screen else "Pico"),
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
