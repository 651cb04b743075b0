"""The verdict in a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ledstim.report import answer, findings, wording
from ledstim.verify.verdict import Verdict

STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow", "not measurable": "dim"}
_MOST_TROUBLES = 8
_FEW_CHECKS = 12  # so few are shown one by one


def console(stderr: bool = False) -> Console:
    """A console on which users' text is never read as markup."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = max(screen.width, 120)
    return screen


def table(header: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        drawn.add_column(Text(title), overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return drawn


def print_verdict(verdict: Verdict) -> None:
    """Troubles first, and the verdict last, where the eye lands and a script looks."""
    screen = console()
    troubles, passed = findings.troubles(verdict), findings.passed(verdict)
    if troubles:
        _print_troubles(screen, troubles)
        if passed:
            screen.print(f"Passed elsewhere: {wording.listed(one.worst.name for one in passed)}.", style="dim")
    elif passed:
        checks = [check for check in verdict.checks if check.status == "pass"]
        screen.print(_figures(findings.each(checks) if len(checks) <= _FEW_CHECKS else passed), "")
    for finding in findings.unmeasured(verdict)[:_MOST_TROUBLES]:
        screen.print(f"Not measurable: {finding}", style="dim")
    for note in dict.fromkeys(verdict.notes):
        screen.print(wording.plain(note), style="dim")
    if verdict.report:
        screen.print(f"Report: {verdict.report}", soft_wrap=True)
    for line in (*answer.trial_reasons(verdict), answer.sentence(verdict)):
        screen.print(line)
    label = f" ({wording.SIMULATED})" if verdict.simulated else ""
    last = f"{verdict.verdict.upper()}: {wording.tally(verdict)}{label}"
    screen.print(last, style=STYLES[verdict.verdict], soft_wrap=True)


def _print_troubles(screen: Console, troubles: list[findings.Finding]) -> None:
    shown = troubles[:_MOST_TROUBLES]
    if with_figures := [finding for finding in shown if finding.worst.measured is not None]:
        screen.print(_figures(with_figures), "")
    for finding in shown:
        if finding.note or finding not in with_figures:
            screen.print(str(finding), style=STYLES[finding.worst.status])
    if rest := troubles[_MOST_TROUBLES:]:
        screen.print(f"And {len(rest)} more, of {wording.some(finding.worst.name for finding in rest)}.")


def _figures(found: list[findings.Finding]) -> Table:
    rows = [
        (
            finding.leds,
            finding.stimuli,
            finding.worst.name,
            finding.measured,
            wording.allowed(finding.worst),
            Text(finding.worst.status, STYLES[finding.worst.status]),
        )
        for finding in found
    ]
    is_shared = any(len(finding.checks) > 1 for finding in found)
    return table(("LED", "stimulus", "check", "worst measured" if is_shared else "measured", "allowed", "status"), rows)
