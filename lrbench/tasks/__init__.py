"""Tasks: all that a solver may know."""

from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.tasks.base import Task
from lrbench.tasks.completion import Completion
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.sensing import Sensing

__all__ = ["Completion", "Implicit", "LowRank", "Measurements", "Sensing", "Task", "tally"]
