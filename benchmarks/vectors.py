"""Is the loop of duels vectorised, here and on a processor with AVX2 alone?"""

import os
import re
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.timing import Row

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}


def _probe() -> None:
    """Prints the widest registers that the loop compares in, a result, and a time."""
    import numba
    import numpy as np

    import fluctcore as fc
    from benchmarks.baselines import paper_set
    from benchmarks.timing import once
    from fluctcore._mc import pool, stays

    duel = numba.njit(stays.duel.py_func)  # a cached kernel cannot show its code
    words, reals = (
        np.ones(pool.WORD_FIELDS * pool.PITCH, np.uint64),
        np.ones(pool.REAL_FIELDS * pool.PITCH),
    )
    duel(words, reals, 16, 1, False, np.empty(16, np.int64))
    code = next(iter(duel.inspect_asm().values()))
    registers = max(re.findall(r"vcmp\w+pd\s.*?%([xyz])mm", code), default="x")
    runs = fc.mc(paper_set(3), x=0.5, replicates=10_000)
    seconds = once(lambda: fc.mc(paper_set(3), x=0.5, replicates=10_000))
    print({"x": 128, "y": 256, "z": 512}[registers], repr(float(runs.t_abs)), seconds)


def vectors() -> Iterator[Row]:
    def probe(environment: dict[str, str]) -> list[float]:
        command = [sys.executable, "-m", "benchmarks.vectors"]
        out = subprocess.check_output(command, env=os.environ | environment, text=True)
        return [float(word) for word in out.split()]

    native, narrow = probe({}), probe(_AVX2)
    yield Row("`mc`'s duels", None, native[0], "bit vectors", 256)
    yield Row("the same, AVX2 alone", None, narrow[0], "bit vectors", 256)
    yield Row(
        "`mc`, set 3, AVX2 alone", narrow[2], narrow[2] / native[2], "× the native time", None
    )
    yield Row("the same", None, abs(narrow[1] - native[1]), "difference in t_abs", 0, False)


if __name__ == "__main__":
    _probe()
