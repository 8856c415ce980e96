"""Tasks: all that a solver may know."""

from lrbench.operators.counter import tally
from lrbench.operators.fields import FieldMap
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.tasks.base import Task, WithStrategy
from lrbench.tasks.completion import Completion
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.phase import PhaseRetrieval, Ptychography
from lrbench.tasks.robust_pca import RobustPca
from lrbench.tasks.rotations import RotationSync
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench.tasks.sensing import Sensing
from lrbench.tasks.softmax import Softmax
from lrbench.tasks.sync import JointAlignment, PhaseSync, Synchronisation
from lrbench.tasks.tabular.table import Ratings, Table

__all__ = [
    "Completion",
    "DiagonalSdp",
    "FastestMixing",
    "FieldMap",
    "Implicit",
    "JointAlignment",
    "LowRank",
    "Measurements",
    "PhaseRetrieval",
    "PhaseSync",
    "Ptychography",
    "Ratings",
    "RobustPca",
    "RotationSync",
    "Sdp",
    "Sensing",
    "Softmax",
    "Synchronisation",
    "Table",
    "Task",
    "WithStrategy",
    "tally",
]
