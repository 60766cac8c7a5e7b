"""Long checks that stand apart from the quick tests. `make verify` runs them all."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
