"""How often clean synthetic captures pass, the smallest faults caught, and errors against the Cramér–Rao bound."""

from collections import Counter

from benchmarks.measure import report
from tests.support.synthetic import Light, varied
from tests.verify.test_statistics import errors_over_bound

SEEDS = range(10)
FAULTS = {
    "frequency (ppm)": ("frequency", [210, 250, 300, 500, 1000], lambda size: {"ppm": size}),
    "index (%)": ("index", [6, 7, 8, 10, 15], lambda size: {"index": 2 + size / 50}),
    "clipping (% of the amplitude)": ("distortion", [15, 20, 25, 30], lambda size: {"clip": 1 - size / 100}),
    "dropout (ms)": ("dropouts", [0.3, 0.5, 1, 2, 5], lambda size: {"dropout_s": size / 1000}),
    "slip (ms)": ("slips", [0.6, 0.8, 1, 2, 5], lambda size: {"slip_s": size / 1000}),
    "marker late (ms)": ("delay", [1.3, 1.5, 2, 5], lambda size: {"start_s": -0.4, "marker_late_s": size / 1000}),
}


def clean(count: int) -> None:
    verdicts: Counter[tuple[bool, str]] = Counter()
    for seed in range(5000, 5000 + count):  # no seed that a test or a mend was made with
        light, is_ordinary = varied(seed)
        verdict = light.judged()
        verdicts[is_ordinary, verdict.verdict] += 1
        if verdict.verdict == "fail" or (is_ordinary and verdict.verdict != "pass"):
            print(f"  seed {seed}:", {c.name: c.status for c in verdict.checks if c.status in ("fail", "inconclusive")})
    ordinary = sum(number for (is_ordinary, _), number in verdicts.items() if is_ordinary)
    report(f"of {count} clean captures, failed", verdicts[True, "fail"] + verdicts[False, "fail"], "", at_most=0)
    report(f"of the {ordinary} of ordinary quality, passed", 100 * verdicts[True, "pass"] / ordinary, "%", at_least=98)


def smallest_faults() -> None:
    for name, (check, sizes, fault) in FAULTS.items():
        for noise in (0.01, 0.05, 0.2):

            def is_always_caught(size: float) -> bool:
                lights = (Light("fm", 23, noise=noise, seed=n, fault_at_s=1.1 + 0.2713 * n) for n in SEEDS)  # noqa: B023
                verdicts = (light.judged(**fault(size)) for light in lights)  # noqa: B023
                return all(any(c.name == check and c.status == "fail" for c in v.checks) for v in verdicts)  # noqa: B023

            print(f"{name} at {noise:.0%} noise: {next(filter(is_always_caught, sizes), 'not always')}", flush=True)


def precision() -> None:
    for what, (ratio, coverage) in errors_over_bound(1000).items():
        report(f"{what} error over the Cramér–Rao bound", ratio, "×", at_most=1.5)
        report("  its 95 % interval held the truth in", 100 * coverage, "% of 1000")
