"""The count of operator applications, a cost that holds on any machine.

One application is one pass over the measurements, forward or adjoint, whatever the number of
columns that it carries. A fused pass that gives a residual and a gradient counts as two.
"""

_applications = 0.0


def tally(applications: float = 1) -> None:
    """Record operator applications. For code that reads a task's data without its operator."""
    global _applications
    _applications += applications


def applications() -> float:
    """The applications so far in this process."""
    return _applications
