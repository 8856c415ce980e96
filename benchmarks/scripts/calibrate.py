"""Write benchmarks/tracked.json: `python benchmarks/scripts/calibrate.py [METHOD...]`.

A figure can show a regression only if it has room to get worse. So each method is tracked to the
tightest tolerance that it reaches with iterations to spare, and its failure rate is taken on the
hardest instance of a ladder that it mostly solves. The seeds are not those that asv uses.
"""

import json
import sys
from pathlib import Path

import lrbench
from lrbench.plugins import registry

FILE = Path(__file__).parents[1] / "tracked.json"
SEED, SPARE_ITER, FAILURE_ITER = 1, 250, 200


def ladder(spec: str, *values: float) -> list[str]:
    return [spec.format(value) for value in values]


# Family → two sizes, and a ladder from easy to hard.
FAMILIES = {
    "Completion": (
        ladder("completion:n={}:rank=2:oversampling=8", 60, 150),
        ladder(
            "completion:n=40:rank=2:pattern=covered:oversampling={}", 7, 5, 3.5, 2.5, 2, 1.6, 1.3
        ),
    ),
    "PhaseRetrieval": (
        ladder("phase-complex:n={}:oversampling=8", 30, 80),
        ladder("phase-real:n=30:oversampling={}", 12, 8, 6, 4.5, 3.5, 2.8, 2.2),
    ),
    "SparsePhaseRetrieval": (
        ladder("phase-sparse:n={}:sparsity=3:m=240", 60, 200),
        ladder("phase-sparse:n=100:sparsity=4:m={}", 300, 200, 140, 100, 70),
    ),
    "Ptychography": (ladder("ptychography:n={}:leds=5", 8, 16), []),
    "Synchronisation": (
        ladder("phase-sync:n={}:oversampling=15:noise=1:target=optimum", 250, 500),
        ladder("joint-alignment:n=60:noise={}", 0.6, 0.66, 0.7, 0.74, 0.78),
    ),
    "Rotations": (
        ladder("rotation-sync:n={}:oversampling=6:noise=0.4:target=optimum", 100, 300),
        [],
    ),
    "RobustPca": (
        ladder("robust-pca:n={}:rank=3", 60, 150),
        ladder("robust-pca:n=50:rank=3:outliers={}", 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4),
    ),
    "Sdp": (
        ladder("sdp:n={}:rank=2", 12, 24),
        ladder("sdp:n=12:rank=1:oversampling={}", 6, 4, 3, 2.5, 2),
    ),
    "MaxCut": (ladder("maxcut:n={}:p=0.2", 30, 80), []),
    "Mixing": (ladder("fastest-mixing:n={}:p=0.3", 14, 24), []),
    "Classification": (ladder("softmax:n={}:words=4", 30, 60), []),
}
# Methods that skip the first family whose task they fit.
HOMES = {
    "riemannian-staircase": "Rotations",
    "mixing-method": "MaxCut",
    "sparse-wf": "SparsePhaseRetrieval",
}


def methods_of(family: str, wanted: list[str]) -> list[str]:
    """The methods whose first fitting family this is, and `auto`. asv installs no extras."""
    tasks = {
        name: registry.load("problem", registry.find("problem", sizes[0].split(":")[0])).makes
        for name, (sizes, _) in FAMILIES.items()
    }
    names = []
    for name in wanted:
        method = registry.load("algorithm", registry.find("algorithm", name))
        fits = [each for each, task in tasks.items() if issubclass(task, method.solves)]
        fits = [HOMES[name]] if name in HOMES else fits
        if (
            not (method.requires or method.depends)
            and family in fits[: None if name == "auto" else 1]
        ):
            names.append(name)
    return names


def tolerances(sizes: list[str], names: list[str]) -> dict[str, float]:
    runs = lrbench.run(sizes, names, trials=2, seed=SEED, max_iter=SPARE_ITER, timeout=2)
    worst = runs[runs.status != "skipped"].groupby("algorithm").error.max().dropna()
    return {
        name: next((tol for tol in (1e-6, 1e-4, 1e-2, 0.1, 0.5) if error <= tol), 1.0)
        for name, error in worst.items()
    }


def hardest(cases: list[str], names: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for case in cases:
        if names:
            settings = {"trials": 4, "seed": SEED, "tol": 1e-3, "max_iter": FAILURE_ITER}
            runs = lrbench.run(case, names, timeout=1, **settings)
            rates = (runs.status == "solved").groupby(runs.algorithm).mean()
            names = list(rates.index[rates > 0.7])
            found |= dict.fromkeys(names, case)
    return found


def main(wanted: list[str]) -> None:
    content = json.loads(FILE.read_text("utf-8")) if wanted else {"families": {}, "hard": {}}
    hard = {case: [n for n in names if n not in wanted] for case, names in content["hard"].items()}
    for family, (sizes, cases) in FAMILIES.items():
        own = content["families"].setdefault(family, {"sizes": sizes, "tol": {}})
        if names := methods_of(family, wanted or list(registry.installed("algorithm"))):
            own["tol"] |= tolerances(sizes, names)
            for name, case in hardest(cases, names).items():
                hard.setdefault(case, []).append(name)
    content["hard"] = {case: names for case, names in sorted(hard.items()) if names}
    FILE.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
