"""The whole fault campaign: python -m benchmarks.faults [runs]. It stops at the first broken promise."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.support import campaign, rewrite_campaign, wait_campaign

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    calls = {rig: campaign.calls_in_a_run(rig) for rig in ("mock-daq", "mock-pico")}
    with ProcessPoolExecutor() as pool:
        outcomes = Counter(pool.map(partial(campaign.trial, calls=calls), range(count), chunksize=10))
        rewrites = Counter(pool.map(rewrite_campaign.trial, range(count // 2), chunksize=10))
        waits = Counter(pool.map(wait_campaign.trial, range(count // 4), chunksize=10))
    for (rig, fault, status), runs in sorted(outcomes.items()):
        print(f"{rig:10} {fault:14} exit {status:3}: {runs}")
    for name, endings in (("rewrites", rewrites), ("waits", waits)):
        for (fault, ending), runs in sorted(endings.items(), key=str):
            print(f"{name:10} {fault or 'none':14} {ending:12}: {runs}")
    print(f"{count} runs, {count // 2} with rewrites and {count // 4} with waits, and every promise was kept")
