"""ledstim inspect"""

from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@click.argument("file", type=options.PATH)
@options.rate
@click.option("--dark", type=float, metavar="X", help="The reading in darkness, in the file's unit. Default: 0.")
@options.as_json
def inspect(file: Path, rate: str | None, dark: float | None, as_json: bool) -> None:
    """Say what is in a capture: rate, channels, frequency and depth of flicker."""
    from ledstim.captures.describe import describe
    from ledstim.captures.read import read_recording
    from ledstim.report.tables import console, table

    if dark is not None and not abs(dark) < float("inf"):
        raise click.UsageError("--dark must be a finite number")
    found = describe(read_recording(file, rate), dark)
    if as_json:
        options.print_json(found)
        return
    titles = {
        "mean": "mean",
        "min": "min",
        "max": "max",
        "dominant_hz": "frequency (Hz)",
        "percent_flicker": "flicker (%)",
        "flicker_index": "flicker index",
    }
    rows = [
        [c["name"], c["unit"] or "", *("–" if c[key] is None else f"{c[key]:.6g}" for key in titles)]
        for c in found["channels"]
    ]
    assumed = dark is None and any(channel["dark"] is not None for channel in found["channels"])
    console().print(
        f"{found['samples']} samples at {found['rate_hz']:.8g} Hz: {found['duration_s']:.6g} s",
        table(("channel", "unit", *titles.values()), rows),
        *found["notes"],
        *["The flicker figures take 0 as darkness; give --dark if that is not so."] * assumed,
        sep="\n",
    )
