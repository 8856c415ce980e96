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
from lrbench.harness.campaign import Campaign, Stage
from lrbench.harness.plan import Pair
from lrbench.results.store.outcome import FLOOR_MARGIN

_AFTER_A_FIRST_LOOK = (
    "These sizes are only a first look: their times show overheads more than methods.\n"
    "Next, one family at full size: lrbench run v1 --family robust-pca --out v1-runs"
)


def _terms(pair: Pair) -> str:
    limits = pair.limits
    target = f"target {FLOOR_MARGIN:g} × floor" if limits.to_floor else f"tol {limits.tol:g}"
    return f"{target}, {limits.timeout:g} s each"


def _print_plan(stages: Sequence[Stage], jobs: int) -> None:
    from lrbench.results.render.terminal import wrapped

    planned: list[tuple[str, Pair, int]] = []
    for stage in stages:
        planned += [(f"{p.case.label}: {p.trials} trials", p, p.trials) for p in stage.pairs]
        planned += [
            (f"{each.label}: a search of at most {each.budget} runs", each.pair, each.budget)
            for each in stage.searches
        ]
    methods = defaultdict(list)
    for heading, pair, _ in planned:
        methods[f"{heading}, {_terms(pair)}"].append(pair.candidate.method.label)
    for heading, labels in methods.items():
        print(heading, *wrapped(", ".join(labels), width(), "  "), sep="\n")
    runs = sum(count for _, _, count in planned)
    extra = sum(tuning.run_count(pair) for _, pair, _ in planned)
    if any(pair.frozen for _, pair, _ in planned):
        print("\nMost runs end early, and a method that does badly on a case skips the rest of it.")
    worst = sum((n + tuning.run_count(p)) * p.limits.timeout for _, p, n in planned) / jobs
    print(
        f"\n{runs} runs{f', after {extra} for tuning' if extra else ''}. Worst case: "
        f"{timedelta(seconds=round(min(worst, 1e13)))} ({worst:g} s) of solver time with {jobs} at "
        "once,\nplus making instances and computing errors. Nothing was run."
    )


def _print_results(out: Path, ids: Sequence[int]) -> None:
    from lrbench.results.measures.board import Board
    from lrbench.results.render.summary import overview
    from lrbench.results.runs.loading import runs_in
    from lrbench.results.store.database import Store

    with Store(out) as store:
        print(overview(Board(runs_in(store, ids)), width()), flush=True)


def carry_out(verb: str, given: dict[str, Any]) -> None:
    no_report, dry_run = given.pop("no_report"), given.pop("dry_run")
    terminal = Terminal(bar=not given["debug"])
    campaign = Campaign.of(given, terminal, f"lrbench {shlex.join(sys.argv[1:])}")
    if verb == "phase":
        campaign = campaign.searching()
    try:
        with terminal:
            stages, ids = (campaign.plan(), []) if dry_run else ([], campaign.run())
    except KeyboardInterrupt:
        if campaign.rerun and not campaign.debug:
            terminal.say(f"Stopped. {terminal.new} runs were made afresh; the others are kept.")
        elif not campaign.debug:
            terminal.say(f"Stopped. {terminal.new} new runs are saved; the same command goes on.")
        raise
    if dry_run:
        _print_plan(stages, campaign.jobs)
        return
    _print_results(campaign.out, ids)
    if campaign.debug:
        print("These runs were made with --debug, so none of them was stored.")
        return
    print(
        f"{terminal.new} new runs, {terminal.stored} already stored, in {campaign.out}", flush=True
    )
    if not no_report:
        from lrbench.report.page.page import write_report

        print(f"Report: {write_report(campaign.out, all_figures=False)}")
    if any("*" in block.problems for block in campaign.blocks):
        print(_AFTER_A_FIRST_LOOK)
    elif any(block.frozen for block in campaign.blocks):
        out = shlex.quote(str(campaign.out))
        print(
            f"Next: lrbench leaderboard {out} --published\n  or: lrbench submit {out} --out entry"
        )
