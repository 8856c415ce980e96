"""How good the answers are where no answer is exact: under noise, and on a table with gaps."""

import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from .measured import means, tracked

NOISY = {
    "completion:n={}:noise=0.05": ((100, 200), ["auto", "scaled-cg", "altmin", "gd"]),
    "completion:n={}:fit_rank=6:noise=0.05": ((100, 200), ["auto"]),
    "sensing:n={}:rank=2:fit_rank=4:noise=0.05": ((15, 25), ["auto"]),
    "phase-complex:n={}:oversampling=8:noise=0.05": ((40, 80), ["auto", "wirtinger-flow"]),
    "robust-pca:n={}:rank=3:noise=0.05": ((60, 120), ["auto", "rpca-scaled-gd"]),
}
CASES = {spec.format(n): names for spec, (sizes, names) in NOISY.items() for n in sizes}


class Noise:
    version = "1"
    timeout = 600
    params = ([f"{name} on {case}" for case, names in CASES.items() for name in names],)
    param_names = ("method and instance",)

    def setup_cache(self) -> dict[str, float]:
        def over_floor(runs: Any) -> Any:  # release 0.1 knows no floor
            return runs.error.fillna(1e3) / runs.get("floor", math.nan)

        found = (means(case, names, over_floor, trials=3) for case, names in CASES.items())
        return {pair: ratio for each in found for pair, ratio in each.items()}

    @tracked("Accuracy under noise: final error ÷ floor", "ratio")
    def track_accuracy(self, ratios: dict[str, float], pair: str) -> float:
        return float(ratios.get(pair, math.nan))


class Table:
    version = "1"
    timeout = 600
    params = (["200 × 10", "1000 × 30"],)
    param_names = ("rows × columns",)

    @tracked("The default fill of a table: RMSE ÷ that of the column means", "ratio")
    def track_accuracy(self, size: str) -> float:
        """A noisy table of rank 3 in mixed units, a third of its columns skewed, a fifth hidden."""
        import numpy as np
        import pandas as pd

        rng, (rows, cols) = np.random.default_rng(0), map(int, size.split("×"))
        full = rng.normal(size=(rows, 3)) @ rng.normal(size=(3, cols))
        full += 0.5 * rng.normal(size=full.shape)
        full[:, ::3] = np.exp(full[:, ::3] / 3)
        full = pd.DataFrame(full * 10 ** rng.uniform(-2, 4, cols)).add_prefix("column ")
        gappy = full.mask(rng.random(full.shape) < 0.2)
        with tempfile.TemporaryDirectory() as folder:
            gappy.to_csv(Path(folder, "table.csv"), index=False)
            solve = "solve", "completion-file", "--data", "table.csv", "--out", "filled.csv"
            subprocess.run([sys.executable, "-m", "lrbench", *solve], cwd=folder, check=True)
            filled = pd.read_csv(Path(folder, "filled.csv"))
        ours, dull = (
            np.linalg.norm((fill - full) / full.std())
            for fill in (filled, gappy.fillna(gappy.mean()))
        )
        return float(ours / dull)
