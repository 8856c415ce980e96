"""Each method that needs no extra, on one case of its family.

A figure can show a regression only if it has room to get worse. So a method that cannot reach 1e-6
with iterations to spare has a looser tolerance.
"""

from lrbench.tracking import Benchmarks


class Completion(Benchmarks):
    methods = (
        "admira altmin auto bayes-als bpmf column-mean fgd frank-wolfe gauss-newton gd "
        "grassmann-gd lmafit negative-curvature niht noisy-gd nuclear-admm nuclear-gd "
        "nuclear-gd-full optspace perturbed-agd perturbed-gd precgd projected-gd regularized-gd "
        "riemannian-cg robust-als rsvp scaled-asd scaled-cg scaled-gd scipy-lbfgs sgd sketchy-cgm "
        "spectral-gd subgradient svp table-blend varpro"
    ).split()
    cases = ("completion:n=150:rank=2:oversampling=8",)
    tolerances = {
        "admira": 0.0001,
        "bpmf": 0.0001,
        "column-mean": 1.1,
        "frank-wolfe": 0.1,
        "sketchy-cgm": 0.1,
        "subgradient": 0.1,
    }
    trials = 8
    search, over = "completion:n=40:rank=2:pattern=covered", "oversampling"


class SecondOrderCompletion(Completion):
    methods = ("cubic-newton", "matrix-irls", "riemannian-trust-region", "trust-region")
    max_iter = 50  # an iteration is dear where it fails


class PhaseRetrieval(Benchmarks):
    methods = (
        "amp amplitude-flow auto coordinate-descent fienup gerchberg-saxton kaczmarz median-twf "
        "phaselift phasemax prox-linear reweighted-af truncated-af truncated-wf wirtinger-flow"
    ).split()
    cases = ("phase-complex:n=80:oversampling=8",)
    tolerances = {"phaselift": 0.1}
    search, over = "phase-real:n=30", "oversampling"


class Ptychography(Benchmarks):
    methods = ("auto", "epie")
    cases = ("ptychography:n=16:leds=5",)
    over = None


class Synchronisation(Benchmarks):
    methods = ("auto", "projected-power", "spectral-sync")
    cases = ("phase-sync:n=500:oversampling=15:noise=1:target=optimum",)
    tolerances = {"spectral-sync": 0.1}
    search, over = "joint-alignment:n=60:noise=0.5,0.9", "noise"


class RobustPca(Benchmarks):
    methods = ("auto", "rpca-altproj", "rpca-gd", "rpca-ialm", "rpca-scaled-gd")
    cases = ("robust-pca:n=150:rank=3",)
    search, over = "robust-pca:n=50:rank=3:outliers=0.02,0.5", "outliers"


class Sdp(Benchmarks):
    methods = ("auto", "burer-monteiro", "interior-point", "sdp-admm", "sdp-rank-min")
    cases = ("sdp:n=24:rank=2",)
    search, over = "sdp:n=12:rank=1:oversampling=0.3,3", "oversampling"


class MaxCut(Benchmarks):
    methods = ("auto", "mixing-method")
    cases = ("maxcut:n=80:p=0.2",)
    over = None


class Mixing(Benchmarks):
    methods = (
        "auto",
        "fmmc-admm",
        "fmmc-cholesky-admm",
        "fmmc-smoothed",
        "fmmc-subgradient",
        "metropolis-hastings",
    )
    cases = ("fastest-mixing:n=24:p=0.3",)
    tolerances = {
        "auto": 0.0001,
        "fmmc-admm": 0.1,
        "fmmc-cholesky-admm": 0.1,
        "fmmc-smoothed": 0.01,
        "fmmc-subgradient": 0.01,
        "metropolis-hastings": 0.5,
    }
    over = None


class Classification(Benchmarks):
    methods = ("auto",)
    cases = ("softmax:n=60:words=4",)
    over = None


class SparsePhaseRetrieval(Benchmarks):
    methods = ("auto", "sparse-wf")
    cases = ("phase-sparse:n=200:sparsity=3:m=240",)
    search, over = "phase-sparse:n=100:sparsity=4:m=40,300", "m"


class Rotations(Benchmarks):
    methods = ("auto", "riemannian-staircase")
    cases = ("rotation-sync:n=300:oversampling=6:noise=0.4:target=optimum",)
    over = None
