"""`lrbench reproduce`."""

import os
import shlex
import sys
from pathlib import Path

from lrbench import registry
from lrbench.atomic import replacing
from lrbench.claims.claim import Claim, Finding, overall
from lrbench.claims.lab import Lab
from lrbench.cli.console import Terminal, width
from lrbench.results import formats, terminal
from lrbench.results.tables import Column, Table

_COLUMNS = [
    Column(key, key, text=True) for key in ("figure", "paper", "criterion", "ours", "verdict")
]
_LEGEND = (
    "A figure holds if its whole 95% interval meets the criterion, does not hold if none of it "
    "does, and is otherwise inconclusive."
)


def _table(name: str, claim: Claim, findings: list[Finding], full: bool) -> Table:
    rows = [
        {
            "figure": f.what,
            "paper": f.paper,
            "criterion": f.criterion,
            "ours": f.ours,
            "verdict": f.verdict,
        }
        for f in findings
    ]
    size = "The paper's sizes" if full else "REDUCED SIZE"
    conditions = f"{claim.source}. {size}. {' '.join(claim.description.split())}"
    return Table(
        "claim", f"{name}: {overall(findings)}", conditions, _COLUMNS, rows, legend=_LEGEND
    )


def _print(table: Table) -> None:
    lines = [table.title, *terminal.wrapped(table.conditions, width())]
    for row in table.rows:
        lines += terminal.wrapped(f"{row['figure']}: {row['verdict'].upper()}", width(), "  ")
        detail = f"paper {row['paper']}; criterion {row['criterion']}; ours {row['ours']}"
        lines += terminal.wrapped(detail, width(), "      ")
    print(*lines, "", sep="\n", flush=True)


def reproduce(name: str | None, full: bool, jobs: int | None, out: Path, no_report: bool) -> None:
    names = [name] if name else list(registry.installed("claim"))
    claims = {each: registry.load("claim", registry.find("claim", each)) for each in names}
    home, tables = out / ("claims-full" if full else "claims-reduced"), []
    jobs = min(os.cpu_count() or 1, 2) if jobs is None else jobs
    for each, claim in claims.items():
        with Terminal() as listener:
            lab = Lab(full, home / each, jobs, listener, f"lrbench {shlex.join(sys.argv[1:])}")
            findings = list(claim.experiment(lab))
        tables.append(_table(each, claim, findings, full))
        _print(tables[-1])
        if lab.out.is_dir():
            with replacing(lab.out / "verdict.md") as temporary:
                temporary.write_text(formats.markdown(tables[-1:]), encoding="utf-8")
            if not no_report:
                from lrbench.report.page import write_report

                write_report(lab.out)
    if len(tables) > 1:
        print(*(table.title for table in tables), "", sep="\n")
    print(*terminal.wrapped(_LEGEND, width()), sep="\n")
    print(f"Each claim's runs, verdict.md and plots are under {home}")
