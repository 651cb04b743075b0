"""ledstim calibrate"""

from pathlib import Path

import click

from ledstim.cli import options


@click.command()
@options.rig
@click.option("--check", is_flag=True, help="Compare today's light with the stored calibration, and change nothing.")
@click.option("--led", metavar="NAMES", help="Only these, as top or top.red. Default: all that a photodiode sees.")
@click.option("--match", is_flag=True, help="Make 100 % the same light on every LED of a colour.")
@click.option(
    "--import",
    "table",
    type=options.PATH,
    metavar="FILE",
    help="Take one LED's curve from a meter's level/reading table.",
)
@click.option(
    "--full-level", metavar="X", help="With --import: the level that means full drive, if its heading does not say."
)
@click.option("--out", type=options.PATH, metavar="DIR", help="The run folder. Default: a dated one in ./runs.")
@options.realtime
@options.acknowledge
@options.as_json
def calibrate(
    rig: str | None,
    check: bool,
    led: str | None,
    match: bool,
    table: Path | None,
    full_level: str | None,
    out: Path | None,
    realtime: bool,
    acknowledge_risk: bool,
    as_json: bool,
) -> int:
    """Measure each LED's drive-to-light curve, so that % levels are linear; or check it."""
    from ledstim.calibrate import curves, daily
    from ledstim.cli.operator import Terminal, confirm_risk
    from ledstim.playing.session import Options
    from ledstim.report.page import write_run_results
    from ledstim.rig import calibration
    from ledstim.rig.rig import load_rig

    if (check and (table or match)) or (full_level and not table):
        raise click.UsageError("--check goes with neither --import nor --match, and --full-level only with --import")
    bench, names = load_rig(rig), options.names(led)
    if bench.screen:
        raise click.UsageError("a screen's curve is its rig's screen.luminance, which 'ledstim doctor' measures")
    if table:
        notes = curves.imported(bench, table, names, full_level, match)
        options.print_json({"file": str(calibration.path_of(bench)), "notes": notes}) if as_json else click.echo(
            "\n".join(notes)
        )
        return 0
    how = Options(out, realtime, acknowledge_risk, confirm_risk)
    with Terminal(unattended=True) as operator:
        run, verdict = (
            daily.check(bench, names, how, operator) if check else curves.measured(bench, names, match, how, operator)
        )
    write_run_results(run, verdict, calibration.salvaged(bench).curves)
    return options.finish(verdict, as_json)
