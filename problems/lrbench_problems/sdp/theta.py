"""The theta number of a graph."""

import math
from typing import Literal

import numpy as np
from scipy import optimize, sparse

import lrbench
from lrbench import Instance
from lrbench.errors import InputError, require
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sdp import Sdp
from lrbench_problems.graphs import random_pairs
from lrbench_problems.sdp.bounds import dual_bound
from lrbench_problems.sdp.judging import judged

_MOST_NODES = 4096


def theta_program(n: int, edges: Array) -> Sdp:
    """Maximise the sum of X's entries, with tr X = 1 and Xᵢⱼ = 0 on each edge."""
    owners = np.append(np.zeros(n, int), np.arange(1, len(edges) + 1))
    places = np.append(np.arange(n) * (n + 1), edges[:, 0] * n + edges[:, 1])
    constraints = sparse.coo_array(
        (np.ones(len(owners)), (owners, places)), (len(edges) + 1, n * n)
    )
    return Sdp(np.ones((n, n)), constraints, np.eye(1, len(edges) + 1)[0], maximize=True)


def _hamming_edges(n: int, distances: list[int]) -> Array:
    words = np.arange(n)
    return np.argwhere(np.triu(np.isin(np.bitwise_count(words[:, None] ^ words), distances)))


def _hamming_theta(bits: int, distances: list[int]) -> float:
    """By symmetry the program is Delsarte's linear one, without signs (Schrijver 1979)."""

    def krawtchouk(k: int, x: int) -> int:
        return sum((-1) ** j * math.comb(x, j) * math.comb(bits - x, k - j) for j in range(k + 1))

    free = [x for x in range(1, bits + 1) if x not in distances]
    if not free:
        return 1.0
    table = np.array([[krawtchouk(k, x) for x in (0, *free)] for k in range(bits + 1)], float)
    found = optimize.linprog(-np.ones(len(free)), -table[:, 1:], table[:, 0], bounds=(None, None))
    return 1 - float(found.fun)


@lrbench.problem(
    makes=Sdp,
    family="sdp",
    tol=1e-5,
    easy={"n": 12, "p": 0.3},
    quick=[{"n": 20, "p": 0.3}],
    reference="Lovász 1979",
)
def lovasz_theta(
    rng: Rng,
    *,
    n: int = 64,
    graph: Literal["random", "hamming"] = "random",
    p: float = 0.2,
    distances: str = "2",
) -> Instance:
    """The theta number of a graph of n nodes: a program with one constraint for each edge.

    A `random` graph joins each pair with probability p, and its optimum is a dual bound. A
    `hamming` graph joins the binary words that differ in one of these `distances`, such as 3+4. Its
    n is a power of two, and its optimum is exact. DIMACS's hamming_8_3_4 is n=256:distances=3+4.
    """
    require(2 <= n <= _MOST_NODES, f"n={n}: give 2 to {_MOST_NODES} nodes.")
    if graph == "random":
        task = theta_program(n, random_pairs(rng, n, p))
        return judged(task, bound=dual_bound(task))
    bits = n.bit_length() - 1
    require(n == 2**bits, f"n={n} makes no Hamming graph: give a power of two.")
    try:
        wanted = [int(text) for text in str(distances).split("+")]
    except ValueError:
        raise InputError(f"distances={distances}: give whole numbers, as in 3+4.") from None
    require(all(1 <= each <= bits for each in wanted), f"distances must lie in 1 to {bits}.")
    task = theta_program(n, _hamming_edges(n, wanted))
    return judged(task, reference=_hamming_theta(bits, wanted))
