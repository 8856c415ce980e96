"""Write the manifest of the suite v1: `python benchmarks/scripts/freeze.py`.

It refuses to replace one that exists: a changed instance makes another suite.
"""

import json
import sys

import numpy as np

from lrbench.harness.campaign import Campaign
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.planning.frozen import fingerprint
from lrbench.harness.session import Listener
from lrbench_problems.suites.frozen import MANIFEST


def pairs_of(family=None):
    """One pair for each case of v1; for a search, the case that stands for it."""
    given = {"suite": "v1", "algorithms": ["auto"], "family": family}
    stages = Campaign.of(given, Listener(), "").plan()
    return [pair for stage in stages for pair in (*stage.pairs, *(s.pair for s in stage.searches))]


def terms_of(pair):
    """What, beside its instances, makes a case's rows comparable."""
    limits, frozen = pair.limits, pair.frozen
    numbers = f"{pair.trials} trials of {limits.timeout:g} s and {limits.max_iter} iterations"
    target = "the floor" if limits.to_floor else f"{limits.tol:g}"
    role = frozen.difficulty or "not scored"
    return f"{pair.case.label}; {role}; {numbers} to {target}; {'+'.join(frozen.references)}"


def manifest():
    pairs, instances = pairs_of(), {}
    if absent := [pair.probe.message for pair in pairs if pair.probe.status]:
        sys.exit(absent[0])
    for pair in pairs:
        known = instances.setdefault(pair.case.label, [])
        for trial in range(len(known), pair.trials):
            known.append(fingerprint(make_instance(pair.case, pair.job(trial).seed_for("problem"))))
    return {"numpy": np.__version__, "terms": list(map(terms_of, pairs)), "instances": instances}


if __name__ == "__main__":
    if json.loads(MANIFEST.read_text("utf-8"))["instances"]:
        sys.exit("v1 is frozen already.")
    text = json.dumps(manifest(), separators=(",", ":")).replace('],"', '],\n"')
    MANIFEST.write_text(text.replace('","', '",\n"') + "\n", "utf-8")
