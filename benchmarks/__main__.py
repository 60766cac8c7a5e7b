"""Print the table, or some of its sections: python -m benchmarks [exact mc ...]"""

import sys

from benchmarks import binomial, horizons, runs, simulation, solves, threads, vectors

SECTIONS = [
    solves.exact,
    binomial.binomial,
    horizons.horizons,
    simulation.mc,
    vectors.vectors,
    runs.startup,
    runs.sweeps,
    runs.scale,
    threads.threads,
]

print("| Work | Time | Measured | Target |\n|---|--:|---|---|")
for section in SECTIONS:
    if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
        for row in section():
            print(row, flush=True)
