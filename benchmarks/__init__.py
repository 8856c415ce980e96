"""asv benchmarks. They run against old commits too, so they use the public interface alone."""

import os

# For the kernels, which are timed in this process; the harness pins its own workers.
for _variable in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_variable}_NUM_THREADS"] = "1"
