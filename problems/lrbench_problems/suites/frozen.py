"""The frozen suite `v1`: its cases are in v1.toml, and their fingerprints in its manifest."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lrbench.errors import require, suggestion
from lrbench.harness.planning.frozen import Frozen
from lrbench.plugins import registry
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.generated import read
from lrbench_problems.suites.origins import ORIGINS
from lrbench_problems.suites.real import block_on

MANIFEST = Path(__file__).with_name("v1.manifest.json")


def _blocks(suite: dict[str, Any], fingerprints: dict[str, Any]) -> Iterator[dict[str, Any]]:
    downloads = DataFolder(ORIGINS)
    for family in suite["family"].values():
        usual = family["references"]
        for place, case in enumerate(family["case"]):
            block = block_on(case["file"], downloads) if "file" in case else {}
            references = tuple(case.get("references", usual))
            yield {key: block[key] for key in ("data", "note", "skip") if key in block} | {
                "problems": [case["problem"]],
                "timeout": case.get("timeout", family.get("timeout", suite["timeout"])),
                "tol": case.get("tol"),
                "frozen": Frozen("v1", case["difficulty"], references, place == 0, fingerprints),
            }
        for kind in ("cost", "search"):
            if kind in family:
                frozen = Frozen("v1", "", tuple(usual), False, fingerprints)
                yield suite[kind] | family[kind] | {"frozen": frozen}


def v1(family: str | None = None) -> dict[str, Any]:
    """The frozen benchmark: cases at the papers' sizes, ranked by the anytime score."""
    suite, manifest = read("v1"), json.loads(MANIFEST.read_text("utf-8"))
    if family is not None:
        known = suite["family"]
        family = family if family in known else family.replace("-", " ")
        require(family in known, f"v1 has no family '{family}'. {suggestion(family, known)}")
        suite["family"] = {family: known[family]}
    names = [name for name in registry.installed("algorithm") if name not in suite["without"]]
    return {
        "trials": suite["trials"],
        "max_iter": suite["max_iter"],
        "algorithms": [*names, *suite["variants"]],
        "block": list(_blocks(suite, manifest["instances"])),
    }
