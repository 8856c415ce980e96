import numpy as np
import pytest

from lrbench.results.store.database import Store
from lrbench.results.store.outcome import Outcome
from toys import record

MACHINE = {"machine": "m1", "hardware": "m1", "host": "host", "versions": {}}


@pytest.fixture(scope="session")
def store_traces():
    """Stores method → for each trial, (seconds, errors) or (seconds, errors, status)."""

    def store(folder, traces, *, floor=np.nan, options=None, **about):
        target = 1.2 * floor if floor > 0 else 1e-6
        with Store(folder, write=True) as opened:
            for method, trials in traces.items():
                for trial, (seconds, errors, *status) in enumerate(trials):
                    steps = np.arange(len(errors))
                    trace = np.column_stack([steps, seconds, errors, errors, 2 * steps + 1])
                    outcome = Outcome(
                        status[0] if status else "solved" if errors[-1] <= target else "stalled",
                        seconds=float(seconds[-1]),
                        iterations=len(errors) - 1,
                        applications=2 * len(errors) - 1,
                        error=float(errors[-1]),
                        floor=floor,
                        target_error=target,
                        trace=trace.astype("<f8").tobytes(),
                        environment=MACHINE,
                    )
                    made = record(method, trial, to_floor=floor > 0, **about)
                    own = (options or {}).get(method, {})
                    made.method.update(algorithm=method.partition(":")[0], options=own)
                    opened.save(made, outcome)
        return folder

    return store
