"""Random pairs of a healthy and a faulty capture: how often the verdict, or a trial's status, is wrong."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from benchmarks.measure import report
from ledstim.verify.verdict import Verdict
from tests.support.optics import pair

COLUMNS = ("pairs", "false pass", "false fail", "healthy inconclusive", "faulty inconclusive", "exception")
MOST_REASONS = 4


@dataclass(frozen=True)
class Outcome:
    route: str
    counts: Counter[str]
    line: str  # empty if all was right


def _attempt(judge: Callable[[], Verdict]) -> tuple[str, str, dict[int, str]]:
    """The verdict, its reasons, and each trial's status."""
    try:
        verdict = judge()
    except Exception as error:  # one crash must not cost the other pairs
        return "exception", repr(error), {}
    doubted = ("fail", "inconclusive")
    reasons = [
        f"{c.name} {c.led or ''} {c.status}: {c.note or c.measured}" for c in verdict.checks if c.status in doubted
    ]
    reasons = reasons or [f"trial {t.trial} {t.status}: {t.why}" for t in verdict.trials if t.status in doubted]
    more = f"; and {len(reasons) - MOST_REASONS} more" * (len(reasons) > MOST_REASONS)
    return verdict.verdict, "; ".join(reasons[:MOST_REASONS]) + more, {t.trial: t.status for t in verdict.trials}


def judge_pair(seed: int) -> Outcome:
    drawn = pair(seed)
    healthy, healthy_why, _ = _attempt(drawn.healthy)
    faulty, faulty_why, ledger = _attempt(drawn.faulty)
    touched, untouched = drawn.touched_trials & ledger.keys(), drawn.untouched_trials & ledger.keys()
    missed = sorted(trial for trial in touched if ledger[trial] == "pass")
    blamed = sorted(trial for trial in untouched if ledger[trial] != "pass")
    counts = {
        "pairs": 1,
        "false pass": faulty == "pass",
        "false fail": healthy == "fail",
        "healthy inconclusive": healthy == "inconclusive",
        "faulty inconclusive": faulty == "inconclusive",
        "exception": [healthy, faulty].count("exception"),
        "wrong ledger length": faulty != "exception" and len(ledger) != drawn.design.trials,
        "touched": len(touched),
        "missed": len(missed),
        "untouched": len(untouched),
        "blamed": len(blamed),
    }
    problems = [f"HEALTHY {healthy} [{healthy_why}]"] * (healthy != "pass")
    problems += [f"FAULTY {faulty} [{faulty_why}]"] * (faulty != "fail")
    problems += [f"touched trials {missed} pass"] * bool(missed)
    problems += [f"untouched trials {blamed} do not pass"] * bool(blamed)
    line = f"seed {seed}: {drawn.describe()} => {' '.join(problems)}" * bool(problems)
    return Outcome(drawn.route.name, Counter({key: int(count) for key, count in counts.items()}), line)


def _outcomes(seeds: range, jobs: int) -> Iterator[Outcome]:
    if jobs == 1:
        yield from map(judge_pair, seeds)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(judge_pair, seeds)


def run(seeds: range, jobs: int) -> None:
    by_route: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for outcome in _outcomes(seeds, jobs):
        by_route[outcome.route] += outcome.counts
        if outcome.line:
            print(outcome.line, flush=True)
    total = sum(by_route.values(), Counter())

    def percent(part: str, whole: str = "pairs") -> float:
        return 100 * total[part] / total[whole] if total[whole] else float("nan")

    report(f"of {len(seeds)} pairs from seed {seeds[0]}, false passes", total["false pass"], "", at_most=0)
    report("false fails", percent("false fail"), "%", at_most=0.5)
    report("healthy but inconclusive", percent("healthy inconclusive"), "%", at_most=5)
    report("faulty but inconclusive", percent("faulty inconclusive"), "%")
    report("exceptions", total["exception"], "", at_most=0)
    report("ledgers without a row for each trial", percent("wrong ledger length"), "%", at_most=0)
    report(f"of {total['touched']} trials that a fault touched, passed", percent("missed", "touched"), "%")
    report(f"of {total['untouched']} that it left alone, did not pass", percent("blamed", "untouched"), "%")
    print(f"{'route':8}", *COLUMNS, sep="  ")
    for route, counts in sorted(by_route.items()):
        print(f"{route:8}", *(f"{counts[column]:{len(column)}}" for column in COLUMNS), sep="  ")
