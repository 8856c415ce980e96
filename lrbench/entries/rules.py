"""What a method's runs must be like to enter the leaderboard."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from lrbench.errors import require
from lrbench.harness import protocol
from lrbench.harness.campaign import Campaign, Stage
from lrbench.harness.plan import Pair
from lrbench.harness.session import Listener
from lrbench.results.runs.entry import FROZEN_SUITE
from lrbench.results.runs.run import Run, attempted, solved_count


class Part(NamedTuple):
    """One method in one family: what the suite asks of it, and the runs that it has."""

    label: str
    stage: Stage
    runs: list[Run]

    @property
    def scored(self) -> list[Pair]:
        return list(filter(protocol.is_scored, self.stage.pairs))

    @property
    def runs_due(self) -> list[Run]:
        """Those that the suite asks for."""
        cases = [r for p in self.stage.pairs for t, r in self.runs_of(p).items() if t < p.trials]
        return cases + [run for run in self.runs if run.phase_search]

    def runs_of(self, pair: Pair) -> dict[int, Run]:
        """By trial."""
        wanted = pair.case.label, not protocol.is_scored(pair), ""
        return {
            run.trial: run
            for run in self.runs
            if (run.problem_label, run.is_for_cost, run.phase_search) == wanted
        }


def parts_of(runs: Iterable[Run], specs: dict[str, str]) -> list[Part]:
    """The runs by family and method, with their plans. `specs` has each label's `-a` argument."""
    found: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        found[run.problem_family][run.algorithm_label].append(run)
    parts = []
    for family, by_label in found.items():
        if not (labels := [label for label, own in by_label.items() if attempted(own)]):
            continue
        given = {"suite": FROZEN_SUITE, "family": family, "algorithms": [specs[k] for k in labels]}
        (stage,) = Campaign.of(given, Listener(), "").plan()
        for pair in stage.pairs:
            require(
                not pair.probe.status, f"{pair.case.label} cannot be made: {pair.probe.message}"
            )
        for label in labels:
            pairs = [pair for pair in stage.pairs if pair.candidate.method.label == label]
            searches = [s for s in stage.searches if s.pair.candidate.method.label == label]
            parts.append(Part(label, Stage(family, pairs, searches), by_label[label]))
    return parts


def _on_other_terms(run: Run, pair: Pair) -> bool:
    limits, difficulty = pair.limits, pair.frozen.difficulty if pair.frozen else ""
    terms = limits.to_floor, limits.tol, limits.timeout, limits.max_iter, limits.threads
    same_file = run.data_digest == ",".join(pair.case.files.values())
    return not same_file or (*run.limits, run.difficulty, run.tuned) != (
        (*terms, 0, False, FROZEN_SUITE, difficulty, False)
    )


def _trials_due(runs: dict[int, Run], pair: Pair) -> range:
    first = [runs[trial] for trial in range(protocol.FIRST_TRIALS) if trial in runs]
    ends = [(run.trace(), run.target_error) for run in first]
    if (
        protocol.is_scored(pair)
        and ends
        and not protocol.must_go_on(ends, to_floor=pair.limits.to_floor)
    ):
        return range(protocol.FIRST_TRIALS)
    return range(pair.trials)


def _gaps(part: Part, pairs: Sequence[Pair]) -> Iterator[str]:
    for pair in pairs:
        runs = part.runs_of(pair)
        if any(_on_other_terms(run, pair) for run in runs.values()):
            yield f"its runs of {pair.case.label} are not on the suite's terms"
        elif missing := [str(trial) for trial in _trials_due(runs, pair) if trial not in runs]:
            yield f"it lacks trial {', '.join(missing)} of {pair.case.label}"


def breaches(part: Part) -> list[str]:
    """Why these runs are not those that `lrbench run` makes, with nothing added or left out."""
    found = list(_gaps(part, part.scored))
    first = (pair for pair in part.scored if pair.frozen and pair.frozen.is_first)
    if not found and any(2 * solved_count(part.runs_of(p).values()) > p.trials for p in first):
        found += _gaps(part, [p for p in part.stage.pairs if not protocol.is_scored(p)])
        if part.stage.searches and not any(run.phase_search for run in part.runs):
            found.append("it lacks the search for its threshold")
    due = {run.run_id for run in part.runs_due}
    if extra := [run for run in part.runs if run.run_id not in due]:
        found.append(f"it has a run that the suite does not ask for, of {extra[0].problem_label}")
    return found
