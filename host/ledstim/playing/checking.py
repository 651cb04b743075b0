"""The checker's own program: a line of JSON in, a line out. However the run ends, stdin ends, and so does this."""

import json
import sys
from dataclasses import replace

from ledstim.runs.folder import RunFolder
from ledstim.runs.provisional import ProvisionalJudge
from ledstim.runs.provisional_frames import ProvisionalFrames
from ledstim.stimulus.amendments import Amendment


def _say(**reply: object) -> None:
    print(json.dumps(reply), flush=True)


def main(run_dir: str) -> None:
    run = RunFolder.open(run_dir)
    judge = ProvisionalFrames(run) if run.record.rig.screen else ProvisionalJudge(run)
    schedule, rate_hz = run.record.schedule, run.record.exact_rate
    timeline = schedule.timeline(rate_hz)
    _say(ready=True)
    for line in sys.stdin:
        job = json.loads(line)
        if "amendments" in job:  # run.json would tell of them too, but late
            amendments = tuple(map(Amendment.model_validate, job["amendments"]))
            waits, shortened = tuple(job["wait_samples"]), tuple(map(tuple, job["shortened"]))
            if (waits, amendments, shortened) != (schedule.wait_samples, schedule.amendments, schedule.shortened):
                schedule = replace(schedule, wait_samples=waits, amendments=amendments, shortened=shortened)
                timeline = schedule.timeline(rate_hz)
        _say(findings=judge.judge(timeline, [(start, stop) for start, stop in job["parts"]]))


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except Exception as error:
        _say(error=f"{type(error).__name__}: {error}".splitlines()[0])
