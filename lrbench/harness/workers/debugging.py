"""Running jobs in this process, where a debugger can reach them."""

import math
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence

from threadpoolctl import threadpool_limits

from lrbench.harness.measuring import instances, measure
from lrbench.harness.planning.jobs import Case, Job, Probe, derived_seed
from lrbench.harness.workers.executors import OnThisMachine
from lrbench.results.store.outcome import Outcome


def _stop_if_the_debugger_quit(message: str) -> None:
    if "BdbQuit" in message:
        raise KeyboardInterrupt


class DebugExecutor(OnThisMachine):
    """One job at a time, with no warm-up, and with nothing to kill a run that hangs or swells."""

    jobs, memory_limit = 1, math.inf

    def probe(self, cases: Sequence[Case], seed: int) -> list[Probe]:
        probes = []
        for case in cases:
            probes.append(probe := measure.probe(case, seed))
            _stop_if_the_debugger_quit(probe.message)
            if probe.status == "failed":
                try:
                    instances.make_instance(case, derived_seed("problem", case, seed, 0))
                except Exception:
                    traceback.print_exc()
        return probes

    def run(self, jobs: Iterable[Job], finished: Callable[[Job, Outcome], None]) -> None:
        for job in jobs:
            with threadpool_limits(job.limits.threads):
                outcome = measure.measure(job, warm_up=False)
            _stop_if_the_debugger_quit(outcome.message)
            outcome.caveat = "made with --debug, so its times mean nothing"
            if outcome.traceback:
                where = f"{job.method.label} on {job.case.label}, trial {job.trial}"
                print(f"Traceback of {where}:\n{outcome.traceback}", file=sys.stderr)
            finished(job, outcome)

    def close(self) -> None:
        """It has no workers."""
