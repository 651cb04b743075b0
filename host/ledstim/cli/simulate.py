"""ledstim simulate"""

from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@click.argument("run_dir", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE", help=".vhdr or .fif. Default: simulated_eeg.vhdr in the run folder."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Decides the noise, and the EEG's own clock.")
@click.option("--noise", type=click.FloatRange(0, 1000), metavar="UV", help="Background EEG, in µV r.m.s. Default: 7.")
@click.option("--attend", metavar="LED", help="The LED that is watched where the protocol cues none.")
@options.as_json
def simulate(
    run_dir: Path, out: Path | None, seed: int, noise: float | None, attend: str | None, as_json: bool
) -> None:
    """Write the EEG of a simulated participant who watched a run.

    It rehearses your pipeline, and does not predict a person's accuracy.
    """
    from ledstim.eeg import rehearsal
    from ledstim.eeg.participant import BACKGROUND_UV
    from ledstim.report.decoding import REHEARSAL
    from ledstim.runs.folder import RunFolder

    run = RunFolder.open(run_dir)
    made = rehearsal.simulate(
        run,
        out or run_dir / "simulated_eeg.vhdr",
        seed,
        BACKGROUND_UV if noise is None else noise,
        attend and attend.lower(),
    )
    if as_json:
        options.print_json(
            {
                "simulated": True,
                "file": str(made.path),
                "offset_s": made.offset_s,
                "drift_ppm": made.drift_ppm,
                "triggers": made.triggers,
            }
        )
    elif any(event.target for event in run.timeline.events):
        click.echo(f"{REHEARSAL}.\nNext: ledstim decode {made.path} --run {run_dir}")
    else:
        click.echo(f"{REHEARSAL}.\n{made.path} has no cued trials to decode.")
