"""Run `lrbench reproduce`, and put its verdicts and figures into docs/papers.md.

    python benchmarks/scripts/papers_table.py [CLAIM ...] [--full] [--out DIR] [--no-run]

A claim that has no verdict in DIR keeps its text, so the page can be renewed a claim at a time.
Some claims compare times, so keep the machine quiet. Finished runs in DIR are not repeated. Two
claims need the public data sets: set LRBENCH_DATA to their folder, or let them be downloaded.
"""

import argparse
import json
import re
from pathlib import Path

from lrbench.cli.reproducing import reproduce
from lrbench.plugins import registry

PAGE = Path(__file__).resolve().parents[2] / "docs" / "papers.md"
MARK = "<!-- Everything below is written by benchmarks/scripts/papers_table.py. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '∣') for c in line)} |" for line in lines)


def verdict(record):
    return f"**{record['verdict'].capitalize()}.** {record['parts']}".strip()


def section(record):
    size = " Run at a reduced size." if record["reduced"] else ""
    columns = list(record["figures"][0])
    return [
        f"### {record['claim']}",
        f"*{record['statement']}* ({record['source']}.)",
        record["setting"] + size,
        table(columns, [list(row.values()) for row in record["figures"]]),
    ]


def page(home, old):
    summary, sections = [], []
    for name in sorted(registry.installed("claim")):
        if (stored := home / name / "verdict.json").exists():
            record = json.loads(stored.read_text(encoding="utf-8"))
            summary.append([f"[`{name}`](#{name})", record["statement"], verdict(record)])
            sections += section(record)
        elif row := re.search(rf"(?m)^\| (\[`{name}`\].*) \|$", old):
            summary.append(row[1].split(" | "))
            sections.append(re.search(rf"(?ms)^### {name}$.*?(?=^### |\Z)", old)[0].strip())
        else:
            claim = registry.load("claim", registry.find("claim", name))
            summary.append([f"`{name}`", claim.description.splitlines()[0], "Not run."])
    overview = table(["claim", "the paper's statement", "verdict"], summary)
    return "\n\n".join(["## Verdicts", overview, "## Figures", *sections])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("claims", nargs="*", metavar="CLAIM", help="default: all")
    parser.add_argument("--full", action="store_true", help="use the papers' sizes: hours")
    parser.add_argument("--out", type=Path, default=Path("lrbench-results"))
    parser.add_argument("--jobs", type=int, help="runs at once")
    parser.add_argument("--no-run", action="store_true", help="use the verdicts already in DIR")
    given = parser.parse_args()
    for claim in [] if given.no_run else given.claims or [None]:
        reproduce(claim, given.full, given.jobs, given.out, no_report=True)
    head, _, old = PAGE.read_text(encoding="utf-8").partition(MARK)
    written = page(given.out / ("claims-full" if given.full else "claims-reduced"), old)
    PAGE.write_text(f"{head}{MARK}\n\n{written}\n", encoding="utf-8")
    print(f"Wrote {PAGE}")
