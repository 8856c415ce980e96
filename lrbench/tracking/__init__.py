"""Following a method across commits, with asv and pytest-benchmark.

pytest loads this package in every test run, so importing it imports no other library.
"""

from lrbench.tracking.benchmarks import Benchmarks
from lrbench.tracking.timing import reference_seconds

__all__ = ["Benchmarks", "reference_seconds"]
