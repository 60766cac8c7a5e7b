"""Speed, as ratios to baselines that are measured in the same run, on one thread."""

import os

for _name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[_name] = "1"
