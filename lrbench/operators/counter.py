"""The count of operator applications, a cost that holds on any machine.

One application is one pass over the measurements, forward or adjoint, whatever the number of
columns that it carries. A fused pass that gives a residual and a gradient counts as two.
"""

_applications = 0.0


def tally(applications: float = 1) -> None:
    """Record operator applications. For code that reads a task's data without its operator.

    Args:
        applications: How many passes over the measurements were made.

    Examples:
        >>> @lrbench.algorithm(solves=lrbench.tasks.Completion)
        ... def mean(task, rng):
        ...     tally()
        ...     yield np.full(task.shape, task.values.mean())
        >>> lrbench.run("completion:n=40", mean, trials=1).applications.tolist()
        [1.0]
    """
    global _applications
    _applications += applications


def applications() -> float:
    """The applications so far in this process."""
    return _applications
