"""Each method's default beside its paper's form, with few samples and with ill-conditioning.

python benchmarks/scripts/against_originals.py [SEED]
"""

import sys

import lrbench

FIXED = "rule=fixed"
# Two cases, and for each method the options that give the published algorithm.
FAMILIES = {
    (
        "completion:n=60:rank=3:oversampling=2.3:pattern=covered",
        "completion:n=60:rank=3:oversampling=4:kappa=10",
    ): {
        **dict.fromkeys(("gd", "scaled-gd", "precgd", "projected-gd", "regularized-gd"), FIXED),
        **dict.fromkeys(("svp", "rsvp", "niht", "sgd", "perturbed-gd", "perturbed-agd"), FIXED),
        **dict.fromkeys(("nuclear-gd", "spectral-gd"), "rule=theorem"),
        "fgd": "step=0.0625:safeguard=false:start=fgd",
        "noisy-gd": "rule=fixed:decay=1",
        "optspace": "inner_tol=0.001",
        "gauss-newton": "damping=0:inner_tol=1e-06",
        "lmafit": "lower_rank=true",
    },
    ("phase-real:n=50:oversampling=3", "phase-complex:n=50:oversampling=4"): {
        "wirtinger-flow": "rule=fixed:start=spectral",
        "amplitude-flow": "rule=fixed:start=truncated",
        "truncated-wf": "start=truncated",
        "median-twf": "start=median",
        "truncated-af": "start=subset",
        "reweighted-af": "start=weighted",
        "kaczmarz": "start=truncated",
        "gerchberg-saxton": "start=spectral",
        "fienup": "relax=1:start=random",
        "coordinate-descent": "start=spectral",
        "prox-linear": "start=orthogonal",
        "phasemax": "start=truncated",
    },
    ("robust-pca:n=80:rank=3:outliers=0.05:oversampling=8", "robust-pca:n=80:rank=3:kappa=20"): {
        "rpca-altproj": "decay=0.5",
    },
}
TRIALS = 20

if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    for cases, papers in FAMILIES.items():
        print(f"\n| method | the paper's form | `{cases[0]}` | `{cases[1]}` |")
        print("| :-- | :-- | --: | --: |")
        for name, options in papers.items():
            cells = []
            for case in cases:
                both = [name, f"{name}:{options}"]
                runs = lrbench.run(case, both, trials=TRIALS, seed=seed, tol=1e-4, max_iter=600)
                solved = (runs.status == "solved").groupby(runs.algorithm_label == name).sum()
                cells.append(f"{solved[True]} against {solved[False]}")
            print(f"| `{name}` | `{options}` | {' | '.join(cells)} |", flush=True)
