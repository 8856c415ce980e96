"""`lrbench run` and `lrbench phase`."""

import shlex
import sys
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from lrbench.cli.console import Terminal, width
from lrbench.harness import tuning
from lrbench.harness.campaign import Campaign
from lrbench.harness.plan import Pair


def _print_plan(pairs: Sequence[Pair], jobs: int) -> None:
    from lrbench.results.terminal import wrapped

    cases = defaultdict(list)
    for pair in pairs:
        cases[pair.case.label, pair.trials, pair.limits].append(pair.candidate.method.label)
    for (label, trials, limits), methods in cases.items():
        print(f"{label}: {trials} trials, tol {limits.tol:g}, {limits.timeout:g} s each")
        print(*wrapped(", ".join(methods), width(), "  "), sep="\n")
    runs, extra = sum(pair.trials for pair in pairs), sum(map(tuning.run_count, pairs))
    worst = sum((p.trials + tuning.run_count(p)) * p.limits.timeout for p in pairs) / jobs
    print(
        f"\n{runs} runs{f', after {extra} for tuning' if extra else ''}. Worst case: "
        f"{timedelta(seconds=round(worst))} ({worst:g} s) of solver time with {jobs} at once,\n"
        "plus making instances and computing errors. Nothing was run."
    )


def _print_results(out: Path, ids: Sequence[int]) -> None:
    from lrbench.results.board import Board
    from lrbench.results.runs import Runs
    from lrbench.results.store import Store
    from lrbench.results.terminal import overview

    with Store(out) as store:
        print(overview(Board(Runs.of(store, ids)), width()), flush=True)


def carry_out(verb: str, given: dict[str, Any]) -> None:
    no_report, dry_run, terminal = given.pop("no_report"), given.pop("dry_run"), Terminal()
    campaign = Campaign.of(given, terminal, f"lrbench {shlex.join(sys.argv[1:])}")
    out = campaign.out
    plan, action = (
        (campaign.plan, campaign.run) if verb == "run" else (campaign.plan_phase, campaign.phase)
    )
    try:
        with terminal:
            pairs, ids = (plan(), []) if dry_run else ([], action())
    except KeyboardInterrupt:
        terminal.say(f"Stopped. {terminal.new} new runs are saved; the same command goes on.")
        raise
    if dry_run:
        _print_plan(pairs, campaign.jobs)
        return
    _print_results(out, ids)
    print(f"{terminal.new} new runs, {terminal.stored} already stored, in {out}", flush=True)
    if not no_report:
        from lrbench.report.page import write_report

        print(f"Report: {write_report(out)}")
