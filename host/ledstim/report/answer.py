"""Can I use this recording? The answer in a sentence, and the reasons for it."""

import re

from ledstim.report import findings, wording
from ledstim.verify.verdict import Status, Trial, Verdict

_MOST_REASONS = 4
_MOST_RANGES = 8


def is_calibration(verdict: Verdict) -> bool:
    return bool(verdict.checks) and all(check.name in ("curve", "light level") for check in verdict.checks)


def noun(verdict: Verdict) -> str:
    """What a row of the ledger is."""
    return "step" if all(trial.label.startswith("step") for trial in verdict.trials) else "trial"


def having(verdict: Verdict, status: Status) -> list[Trial]:
    return [trial for trial in verdict.trials if trial.status == status]


def sentence(verdict: Verdict) -> str:
    if not verdict.trials:
        return _without_ledger(verdict)
    row, total, good = noun(verdict), len(verdict.trials), len(having(verdict, "pass"))
    failed, unsure = having(verdict, "fail"), having(verdict, "inconclusive")
    every = f"the one {row}" if total == 1 else f"both {row}s" if total == 2 else f"all {total:,} {row}s"
    if verdict:
        return f"The recording can be used: the light was right in {every}."
    if good == total:
        names = {finding.worst.name for finding in findings.troubles(verdict)}
        if names == {"complete"}:
            return f"The light was right in {every} recorded, but the run was cut short."
        how = "failed" if verdict.verdict == "fail" else "is inconclusive"
        return f"No fault was found within {every}, but the run as a whole {how}."
    if len(failed) == total:
        return f"The recording cannot be used as it is: the light was wrong in {every}."
    if len(unsure) == total:
        return f"The light could not be verified in {every if total == 1 else f'any of the {total:,} {row}s'}."
    left_out = [f"the light was wrong in {_named(failed, row)}"] * bool(failed)
    left_out += [f"{_named(unsure, row)} could not be judged"] * bool(unsure)
    return f"{f'{good:,}' if good else 'None'} of {total:,} {row}s can be used: {'; '.join(left_out)}."


def _without_ledger(verdict: Verdict) -> str:
    if is_calibration(verdict):
        leds = {check.led for check in verdict.checks}
        bad = {check.led for check in verdict.checks if check.status != "pass"}
        if bad:
            return f"{len(bad)} of {wording.count(len(leds), 'LED')} did not pass."
        return "The LED passed." if len(leds) == 1 else f"All {len(leds)} LEDs passed."
    if verdict:
        return "The recording can be used: the light was as intended."
    if verdict.verdict == "fail":
        return "The recording cannot be used as it is: the light was not as intended."
    return "The light could not be verified in full."


def reasons(verdict: Verdict) -> list[str]:
    """Why trials are left out, the commonest cause first; or else what the checks found."""
    lines = trial_reasons(verdict)
    troubles = findings.troubles(verdict)
    if not lines:
        return _few([str(finding) for finding in troubles])
    # The ledger gives one cause a trial, and may lack the trials that were never played.
    blamed = {word for trial in verdict.trials for word in re.findall(r"[\w-]+", trial.why or "")}
    untold = [
        finding
        for finding in troubles
        if finding.worst.name == "complete"
        or (finding.worst.status == "fail" and not blamed.issuperset(findings.leds_in(finding.worst.led)))
    ]
    return lines + _few([str(finding) for finding in untold])


def trial_reasons(verdict: Verdict) -> list[str]:
    leds = {led for check in verdict.checks for led in findings.leds_in(check.led)}
    groups: dict[tuple[str, str], list[Trial]] = {}
    for trial in verdict.trials:
        if trial.status != "pass" and trial.why:
            groups.setdefault((trial.status, findings.gist(trial.why, leds)), []).append(trial)
    row, lines = noun(verdict), []
    for trials in sorted(groups.values(), key=lambda trials: (trials[0].status != "fail", -len(trials))):
        first = trials[0]
        example = f" ({row} {first.trial}; the rest alike)" * any(trial.why != first.why for trial in trials)
        lines.append(f"{_named(trials, row).capitalize()}: {wording.plain(first.why or '')}{example}")
    return _few(lines)


def _few(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_REASONS:
        return lines
    return [*lines[: _MOST_REASONS - 1], f"And {len(lines) - _MOST_REASONS + 1} other causes."]


def _named(trials: list[Trial], row: str) -> str:
    return f"{row}{'s' * (len(trials) > 1)} {wording.ranges((trial.trial for trial in trials), _MOST_RANGES)}"
