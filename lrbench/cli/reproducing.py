"""`lrbench reproduce`."""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

from lrbench.claims.claim import Claim, Finding, explained, overall
from lrbench.claims.lab import Lab
from lrbench.cli.console import Terminal, width
from lrbench.plugins import registry
from lrbench.results.render import formats, terminal
from lrbench.results.table import Column, Table
from lrbench.support.atomic import GeneratedFiles
from lrbench.support.cores import default_jobs

_COLUMNS = [
    Column(key, key, text=True) for key in ("figure", "paper", "criterion", "ours", "verdict")
]
_LEGEND = (
    "A figure is reproduced if its whole 95% interval meets the criterion. It is not reproduced "
    "here if none of it does in the paper's own setting, and is otherwise inconclusive. Context "
    "has no say in the verdict."
)


def _row(finding: Finding) -> dict[str, str]:
    aside = (
        " (missed, but not in the paper's setting)" if finding.stand_in and finding.missed else ""
    )
    return {
        "figure": finding.what,
        "paper": finding.paper,
        "criterion": "" if finding.criterion is None else str(finding.criterion),
        "ours": str(finding.ours) if finding.testable else "",
        "verdict": finding.verdict + aside,
    }


def _record(name: str, claim: Claim, findings: list[Finding], full: bool) -> dict[str, Any]:
    statement, _, setting = claim.description.partition("\n\n")
    return {
        "claim": name,
        "source": claim.source,
        "reduced": claim.reduced and not full,
        "statement": " ".join(statement.split()),
        "setting": " ".join(setting.split()),
        "verdict": overall(findings),
        "parts": explained(findings),
        "figures": [_row(finding) for finding in findings],
    }


def _table(record: dict[str, Any]) -> Table:
    size = "REDUCED SIZE. " if record["reduced"] else ""
    about = "{source}. {0}{statement} {setting} {parts}".format(size, **record).strip()
    title = "{claim}: {verdict}".format(**record)
    return Table("claim", title, {"claim": about}, _COLUMNS, record["figures"], legend=_LEGEND)


def _print(table: Table) -> None:
    lines = [table.title, *terminal.wrapped(table.subtitle, width())]
    for row in table.rows:
        lines += terminal.wrapped(f"{row['figure']}: {row['verdict']}", width(), "  ")
        detail = [f"{key} {row[key]}" for key in ("paper", "criterion", "ours") if row[key]]
        lines += terminal.wrapped("; ".join(detail), width(), "      ") if detail else []
    print(*lines, "", sep="\n", flush=True)


def reproduce(name: str | None, full: bool, jobs: int | None, out: Path, no_report: bool) -> None:
    names = [name] if name else list(registry.installed("claim"))
    claims = {each: registry.load("claim", registry.find("claim", each)) for each in names}
    home, tables = out / ("claims-full" if full else "claims-reduced"), []
    jobs = default_jobs() if jobs is None else jobs
    for each, claim in claims.items():
        with Terminal() as listener:
            lab = Lab(full, home / each, jobs, listener, f"lrbench {shlex.join(sys.argv[1:])}")
            findings = claim.findings(lab)
        record = _record(each, claim, findings, full)
        tables.append(_table(record))
        _print(tables[-1])
        if lab.out.is_dir():
            files = GeneratedFiles(lab.out, "claim")
            files.write_text("verdict.md", formats.markdown(tables[-1:]))
            files.write_text("verdict.json", json.dumps(record, indent=1))
            if not no_report:
                from lrbench.report.page.page import write_report

                write_report(lab.out)
    if len(tables) > 1:
        print(*(table.title for table in tables), "", sep="\n")
    print(*terminal.wrapped(_LEGEND, width()), sep="\n")
    print(f"Each claim's runs, verdict.md and plots are under {home}")
