"""Factorisation of a matrix that is seen in full."""

import lrbench
from lrbench import Instance
from lrbench.arrays import Rng
from lrbench.errors import require
from lrbench.tasks import Sensing
from lrbench_problems import planting
from lrbench_problems.planting import Field, dtype_of
from lrbench_problems.sensing.common import check_memory, planted_instance
from lrbench_problems.sensing.explicit import Everything


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 12, "n2": 10, "rank": 2, "kappa": 2},
    quick=[{"n": 30, "rank": 2, "kappa": 2}, {"n": 80, "rank": 3, "kappa": 2}],
    reference="Chi, Lu and Chen 2019, section 3",
)
def factorization(
    rng: Rng,
    *,
    n: int = 100,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
    psd: bool = False,
    field: Field = "real",
) -> Instance:
    """Factor an n × n2 matrix of low rank, PSD or not, whose entries are all given.

    A spectral start is already the optimum, so this is a problem for random starts and for saddle
    points. The noise on a PSD matrix is Hermitian.
    """
    shape = (n, n if n2 is None else n2)
    told = planting.fitted_rank(shape, rank, fit_rank)
    require(not psd or shape[1] == n, f"a PSD matrix is square, not {n} × {n2}: leave n2 out.")
    check_memory(n * shape[1], "the matrix", "give a smaller n", field)
    truth = planting.planted_matrix(rng, shape, rank, kappa=kappa, psd=psd, dtype=dtype_of(field))
    clean = truth.dense()
    seen = planting.with_noise(rng, clean, noise)
    if psd:
        seen = clean + ((seen - clean) + (seen - clean).conj().T) / 2**0.5
    task = Sensing(Everything(shape, seen.dtype), seen.ravel(), told, psd=psd)
    return planted_instance(task, truth, noise, {"n2": shape[1]})
