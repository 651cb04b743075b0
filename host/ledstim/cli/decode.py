"""ledstim decode"""

from dataclasses import asdict
from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@click.argument("eeg_file", type=options.PATH)
@click.option("--run", "run_dir", type=options.PATH, metavar="RUN_DIR", help="The run that the participant watched.")
@click.option(
    "--events", metavar="CODE=HZ,…", help="For another stimulator: the frequency that each event code begins."
)
@click.option("--offset", default="0", metavar="S", help="From each onset to the start of its window, in seconds.")
@click.option("--windows", metavar="S,…", help="Window lengths in seconds. Default: steps up to the whole trial.")
@click.option("--channels", metavar="NAMES", help="Default: the occipital and parietal ones, or else all.")
@click.option(
    "--method",
    type=click.Choice(["cca", "cca-largest", "fbcca"], False),
    default="cca",
    help="For targets that differ in frequency.",
)
@click.option("--mains", type=click.Choice(["50", "60"]), default="50", show_default=True)
@click.option("--gap", default="0.5", metavar="S", show_default=True, help="Seconds between selections, for the ITR.")
@click.option(
    "--shuffle-labels", type=click.IntRange(min=0), metavar="SEED", help="A control, which should fall to chance."
)
@options.trigger_channel
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Where the report goes. Default: with the run, or in ./runs."
)
@options.as_json
def decode(
    eeg_file: Path,
    run_dir: Path | None,
    events: str | None,
    offset: str,
    windows: str | None,
    channels: str | None,
    method: str,
    mains: str,
    gap: str,
    shuffle_labels: int | None,
    trigger_channel: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Classify which LED was attended in each trial of an EEG recording."""
    from ledstim.captures import eeg_files
    from ledstim.eeg import participant, tasks
    from ledstim.eeg.evaluation import Settings, evaluate
    from ledstim.files import units
    from ledstim.report import decoding
    from ledstim.runs.folder import REPORT, RunFolder
    from ledstim.sync.triggers import align_run

    if bool(run_dir) == bool(events):
        raise click.UsageError("give either --run, or --events as in 33025=13,33027=17")
    codes = options.pairs(tuple(options.names(events)), "--events")
    if not all(code.isdecimal() for code in codes):
        raise click.UsageError("--events takes whole numbers as codes, as in 33025=13")
    offset_s, gap_s, *windows_s = (float(units.parse(text, "s")) for text in (offset, gap, *options.names(windows)))
    if min([gap_s, *windows_s]) < 0:
        raise click.UsageError("--gap and --windows must not be negative")
    raw = eeg_files.open_raw(eeg_file)
    triggers, facts, alignment = eeg_files.triggers(raw, eeg_file, trigger_channel), {"Recording": eeg_file.name}, None
    simulated = participant.made(eeg_file)
    if run_dir:
        run = RunFolder.open(run_dir)
        alignment = align_run(run, triggers)
        found = list(tasks.from_run(run, alignment, triggers.rate_hz, offset_s, method))
        facts["Alignment"], simulated = str(alignment), simulated or run.record.simulated
    else:
        frequencies = {int(code): float(units.parse(hz, "Hz")) for code, hz in codes.items()}
        found = [tasks.from_events(triggers, frequencies, offset_s, max(windows_s, default=None), method)]
    settings = Settings(options.names(channels), windows_s, gap_s, float(mains), shuffle_labels)
    results = [evaluate(raw, task, settings) for task in found]
    facts["ITR"] = f"with {gap_s:g} s between selections"
    belongs = run_dir and not out and shuffle_labels is None
    report = run_dir / "decoding.html" if run_dir and belongs else options.report_path(out, f"{eeg_file.stem}-decoded")
    decoding.write_decoding(report, results, facts, simulated, run_dir / REPORT if run_dir and belongs else None)
    if as_json:
        about = {
            "simulated": simulated,
            "alignment": alignment and asdict(alignment),
            "gap_s": gap_s,
            "report": str(report),
        }
        options.print_json(about | {"results": [decoding.to_json(result) for result in results]})
        return
    for result in results:
        decoding.print_result(result)
    click.echo(
        "\n".join(
            [
                *(f"{name}: {text}" for name, text in facts.items()),
                *[decoding.REHEARSAL] * simulated,
                f"Report: {report}",
            ]
        )
    )
