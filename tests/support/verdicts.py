"""Verdicts made by hand, for testing what is said of them."""

import numpy as np

from ledstim.verify.verdict import Check, Excerpt, Incident, Trace, Trial, Verdict


def ledger(total, failed=(), unsure=(), led="left"):
    def row(n):
        status = "fail" if n in failed else "inconclusive" if n in unsure else "pass"
        why = {"fail": f"{led}: dropout of 5 ms at {2 * n - 1:.3f} s", "inconclusive": "ai3 is saturated"}.get(status)
        return Trial(n, 2.0 * (n - 1), 2.0, status, why, f"block 1 trial {n}")

    return [row(n) for n in range(1, total + 1)]


def healthy(led, hz=20.0, stimulus="flicker"):
    return [
        Check("frequency", led, "pass", hz + 2e-5, hz, hz * 2e-4, 5.7e-5, "Hz", stimulus),
        Check("amplitude", led, "pass", 0.7275, 0.7223, 0.0722, 3e-4, "V", stimulus),
        Check("phase", led, "pass", -0.04, 0, 2, 0.191, "deg", stimulus),
        Check("dropouts", led, "pass", 0, 0, 0, None, "", stimulus),
        Check("residual", led, "pass", 0.21, 0, 5, 0.02, "%"),
    ]


def dead(led, stimulus="flicker"):
    note = f"no light from {led} from 0.000 s, in trial 1: the LED is dead or unwired"
    return [Check("amplitude", led, "fail", 5.7e-5, None, None, 2e-5, "V", stimulus, note)]


def dropout(led, trial, with_excerpt=True):
    at_s = 2.0 * trial - 1
    time_s = at_s + np.arange(-1000, 1000) / 10_000
    intended = 1 + 0.7 * np.cos(2 * np.pi * 20 * time_s)
    measured = intended * ((time_s < at_s) | (time_s >= at_s + 0.005)) + np.random.default_rng(0).normal(0, 0.01, 2000)
    excerpt = Excerpt(time_s, measured, intended, "V") if with_excerpt else None
    return Incident("dropout", led, at_s, at_s + 0.25, 0.005, (f"trial {trial}",), "a loose wire", excerpt)


def trace(led, gain=1.0):
    time_s, hz = np.arange(1500) / 10_000, np.linspace(0, 130, 4000)
    light = 1 + 0.7 * np.sin(2 * np.pi * 20 * time_s)
    spectrum = 0.7 * gain / (1 + (30 * (hz - 20)) ** 2)
    phases = {led: (np.arange(600.0), np.sin(np.arange(600.0)) / 10)}
    return Trace(f"{led}: sin 20 Hz", (led,), "V", time_s, gain * light, light, hz, spectrum, [(20, 0.7)], phases)


def with_dropouts(leds, total, failed, unsure=()):
    """The last LED drops out once in each failed trial."""
    *_, last = leds
    checks = [check for n, led in enumerate(leds) for check in healthy(led, 20.0 + 3 * n)]
    incidents = [dropout(last, trial, n < 12) for n, trial in enumerate(failed)]
    if failed:
        checks[-2] = Check("dropouts", last, "fail", len(failed), 0, 0, None, "", "flicker", str(incidents[0]))
    traces = [trace(led) for led in leds[:8]]
    return Verdict(checks, incidents=incidents, traces=traces, trials=ledger(total, failed, unsure, last))
