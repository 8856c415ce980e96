"""The two-layer linear network."""

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, gram, inner
from lrbench.tasks import Implicit, Measurements, Sensing, tally
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, measure, planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Spectrum


class Outputs(Measurements):
    """X ↦ inputs·X, row by row: the outputs of a linear map on each example."""

    def __init__(self, inputs: Array, outputs: int) -> None:
        self.inputs, self.shape, self.dtype = inputs, (inputs.shape[1], outputs), inputs.dtype
        self.size, self.gain = len(inputs) * outputs, inner(inputs, inputs) / inputs.shape[1]

    def forward(self, left: Array, right: Array) -> Array:
        tally()
        outputs: Array = (self.inputs @ left) @ right.T
        return outputs.ravel()

    def forward_dense(self, matrix: Array) -> Array:
        tally()
        outputs: Array = self.inputs @ matrix
        return outputs.ravel()

    def left_gram(self) -> Array:
        tally()
        return gram(self.inputs)

    def adjoint(self, weights: Array) -> Implicit:
        table = weights.reshape(len(self.inputs), self.shape[1]).copy()

        def times(block: Array) -> Array:
            tally()
            product: Array = self.inputs.T @ (table @ block)
            return product

        def adjoint_times(block: Array) -> Array:
            tally()
            product: Array = table.T @ (self.inputs @ block)
            return product

        def whole() -> Array:
            tally()
            return np.asarray(self.inputs.T @ table)

        return Implicit(self.shape, self.dtype, times, adjoint_times, whole)


@lrbench.problem(
    makes=Sensing,
    family="networks",
    easy={"n": 10, "n2": 8, "rank": 2, "oversampling": 8},
    quick=[{"n": 16, "rank": 2, "oversampling": 5}],
    reference="Baldi and Hornik 1989; Chi, Lu and Chen 2019, section 9.1.1",
)
@with_groups
def linear_network(
    rng: Rng,
    *,
    n: int = 60,
    n2: int | None = None,
    rank: int = 4,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    input_kappa: float = 1.0,
    noise: Noise,
) -> Instance:
    """Learn a linear network with n inputs, n2 outputs and `rank` hidden units from m examples.

    The student has `fit_rank` hidden units, and the error is that of the product of its layers.
    Inputs are Gaussian, and their covariance has condition number `input_kappa`. It takes n
    examples to fix the map, so oversampling is m/n; it is 4 unless given.
    """
    shape = (n, n if n2 is None else n2)
    told = planting.fitted_rank(shape, rank, fit_rank)
    require(input_kappa >= 1, f"input_kappa={input_kappa:g} is a condition number: give 1 or more.")
    count = planting.sample_count(n, m, oversampling, default=4)
    check_memory((count + rank) * sum(shape), "the examples", "give a smaller n, n2 or m")
    truth = spectrum.planted(rng, shape, rank)
    # With uniformly random singular vectors, a diagonal covariance loses nothing.
    inputs = rng.standard_normal((count, n)) * np.geomspace(1, input_kappa**-0.5, n)
    operator = Outputs(inputs, shape[1])
    examples = np.repeat(np.arange(count), shape[1])
    values, likelihood = measure(rng, operator, truth, rank, noise, examples)
    facts = planting.sample_facts(n, count) | {"n2": shape[1]}
    return planted_instance(Sensing(operator, values, told), truth, rank, likelihood, facts)
