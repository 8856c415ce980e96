"""What a peer may borrow from this project's own methods, so that a race is between algorithms."""

import copy

from lrbench.tasks import LowRank, Sensing


def in_precision(task: LowRank, *, single: bool) -> LowRank:
    """The task, with its operator in single precision if that is asked for and there is one."""
    if not (single and isinstance(task, Sensing)):
        return task
    task = copy.copy(task)
    task.operator = task.operator.rough()
    return task
