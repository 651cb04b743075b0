"""ledstim export"""

from dataclasses import asdict
from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@click.argument("run_dir", type=options.PATH)
@click.option(
    "--eeg", type=options.PATH, metavar="FILE", required=True, help="The recording, in any format that MNE reads."
)
@click.option("--out", type=options.PATH, metavar="DIR", help="Default: the folder 'export' in the run's.")
@click.option("--prefix", metavar="NAME", help="As sub-07_task-ssvep. Default: the recording's, if it has a BIDS name.")
@options.trigger_channel
@options.as_json
def export(
    run_dir: Path, eeg: Path, out: Path | None, prefix: str | None, trigger_channel: str | None, as_json: bool
) -> None:
    """Write a run's events on the EEG's clock: BIDS files and MNE annotations."""
    from ledstim.report.wording import SIMULATED
    from ledstim.runs.folder import RunFolder
    from ledstim.sync import export

    run = RunFolder.open(run_dir)
    alignment, paths = export.export(run, eeg, out or run_dir / "export", prefix, trigger_channel)
    if as_json:
        options.print_json(
            asdict(alignment) | {"simulated": run.record.simulated, "files": [str(path) for path in paths]}
        )
    else:
        click.echo("\n".join([str(alignment), *map(str, paths), *[f"The run was {SIMULATED}."] * run.record.simulated]))
