"""The `real` suite."""

from typing import Any, NamedTuple

from lrbench.errors import Skip
from lrbench_problems.suites import tables
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

_OWN_TERMS = "It keeps its makers' terms."
_TRACKS = (
    "Image point tracks: Oxford Visual Geometry Group; Buchanan and Fitzgibbon. The reference is "
    f"the best known RMS (Hong and Fitzgibbon 2015). {_OWN_TERMS}"
)
_MOVIELENS = (
    "MovieLens: GroupLens (Harper and Konstan 2015). For research, with acknowledgement; "
    "commercial use needs GroupLens' permission."
)
_SDPLIB = f"SDPLIB (Borchers 1999). {_OWN_TERMS}"
_GSET = f"Gset (Helmberg and Rendl; Ye). {_OWN_TERMS}"
_SMEAR = "A blood smear: Song and Zheng, University of Connecticut, under the GPL 2.0."
_VIDEO = "Video from LRSLibrary (Sobral et al.). For non-commercial use."


class _Case(NamedTuple):
    file: str
    problem: str
    credit: str
    settings: dict[str, float] | None = None
    terms: str = ""  # a file that holds the terms in full


def _tracks(name: str, rank: int, best: float) -> _Case:
    problem = f"completion-file:rank={rank}:holdout=0:reference={best}"
    return _Case(f"tracks/{name}.mat", problem, _TRACKS, {"tol": 1e-5})


def _program(name: str, optimum: float) -> _Case:
    return _Case(f"sdplib/{name}.dat-s", f"sdp-file:reference={optimum}", _SDPLIB)


def _infeasible(name: str) -> _Case:
    credit = f"{_SDPLIB} This program is infeasible: no run should be solved."
    return _Case(f"sdplib/{name}.dat-s", "sdp-file", credit, {"timeout": 2})


def _graph(name: str, relaxation: float, cut: int) -> _Case:
    credit = f"{_GSET} The best known cut is {cut}."
    return _Case(f"graphs/{name}.txt", f"maxcut-file:reference={relaxation}", credit)


_CASES = (
    _tracks("dino_trimmed", 4, 1.084673),
    _tracks("giraffe", 6, 0.322795),
    _Case(
        "ratings/movielens-small.csv",
        "completion-file:holdout=0.2",
        _MOVIELENS,
        {"timeout": 30},
        terms="ratings/movielens-small.terms.txt",
    ),
    _Case(
        "ratings/movietweetings-10k.dat",
        "completion-file:holdout=0.2",
        "MovieTweetings (Dooms et al.), under the MIT licence.",
    ),
    _program("mcp100", 226.1574),
    _program("mcp250-1", 317.2643),
    _program("maxG11", 629.1648),
    _program("theta1", 23),
    _program("gpp100", -44.9435),
    _program("truss1", -8.999996),
    _infeasible("infp1"),
    _infeasible("infd1"),
    _graph("G1", 12083.198, 11624),
    _graph("G11", 629.165, 564),
    _graph("G14", 3191.567, 3064),
    _Case("graphs/karate.edges", "fastest-mixing-file", f"Zachary 1977. {_OWN_TERMS}"),
    _Case("graphs/dolphins.edges", "fastest-mixing-file", f"Lusseau et al. 2003. {_OWN_TERMS}"),
    _Case(
        "text/ag_news_test.csv",
        "softmax-file",
        "AG News: Gulli; Zhang, Zhao and LeCun 2015. For non-commercial use.",
    ),
    _Case("video/demo.mat", "robust-pca-file", _VIDEO),
    _Case("video/demo.avi", "robust-pca-file", _VIDEO),
    _Case("ptychography/bloodsmear_green.mat", "ptychography-file", _SMEAR, {"timeout": 30}),
    _Case("ptychography/blood_aberration.mat", "ptychography-file", _SMEAR, {"timeout": 30}),
)


def _block(case: _Case, downloads: DataFolder) -> dict[str, Any]:
    block: dict[str, Any] = {"problems": [case.problem], **(case.settings or {})}
    note = f"{case.file}: {case.credit}"
    try:
        if case.terms:
            note += f" The terms in full: {downloads.fetch(case.terms)}"
        return block | {"data": str(downloads.fetch(case.file)), "note": note}
    except Skip as reason:
        return block | {"data": case.file, "note": note, "skip": str(reason)}


def _table_block(name: str) -> dict[str, Any]:
    file = f"tables/{name}.csv"
    block = {"problems": ["completion-file:holdout=0.2"], "note": f"{file}: {tables.CREDITS[name]}"}
    try:
        return block | {"data": str(tables.fetch(name))}
    except Skip as reason:
        return block | {"data": file, "skip": str(reason)}


def real() -> dict[str, Any]:
    """Public data: tables, ratings, point tracks, programs, graphs, text, video and microscopy.

    The files are read from the folder in LRBENCH_DATA, or else downloaded once and checked by
    hash. Tables come with scikit-learn. The rows of a file that cannot be had are skipped.
    """
    downloads = DataFolder(ORIGINS)
    blocks = [_block(case, downloads) for case in _CASES]
    return {"trials": 1, "timeout": 10, "block": [*blocks, *map(_table_block, tables.available())]}
