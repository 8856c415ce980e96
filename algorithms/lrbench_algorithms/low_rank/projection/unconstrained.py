"""A PSD task as the baselines of Zheng 2017 see it."""

import copy
from typing import TypeVar

from lrbench import Skip
from lrbench.tasks import Completion, LowRank, Sensing

_Task = TypeVar("_Task", bound=LowRank)


def keeping_psd(task: _Task, psd: bool) -> _Task:
    """The task; unless `psd`, over all matrices and not the PSD ones alone."""
    if psd or not task.psd:
        return task
    plain = isinstance(task, Sensing) and not isinstance(task, Completion)
    if not plain or task.constrained or task.has_own_start:
        raise Skip("psd=false is for plain sensing: this task's data need the constraint")
    free = copy.copy(task)
    free.psd = False
    return free
