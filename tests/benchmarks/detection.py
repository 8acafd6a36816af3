"""How often `check` finds a planted fault. Run: python -m tests.benchmarks.detection [SEEDS]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from geostrata import GeostrataWarning
from tests.checks.planting import FAULTS, trial


def rate(kind):
    warnings.simplefilter("ignore", GeostrataWarning)
    trials = [(name, seed) for name in FAULTS[kind][1] for seed in range(N_SEEDS)]
    found, new = zip(*(trial(kind, *own) for own in trials), strict=True)
    missed = [f"{name} {seed}" for (name, seed), hit in zip(trials, found, strict=True) if not hit]
    return (
        f"{kind:25} {sum(found):3}/{len(trials):<3} "
        f"{np.mean([len(own) for own in new]):4.1f} findings a fault  {', '.join(missed)}"
    )


N_SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 10

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for line in pool.map(rate, sys.argv[2:] or FAULTS):
            print(line, flush=True)
