"""Testing an entry: its code, its times, and its worth on instances that it has not seen."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from lrbench.entries.rules import Part, breaches, parts_of
from lrbench.errors import InputError, require
from lrbench.harness import protocol
from lrbench.harness.campaign import Campaign
from lrbench.harness.plan import Pair
from lrbench.harness.planning.jobs import Job
from lrbench.harness.session import Listener, Session
from lrbench.plugins import registry
from lrbench.results.measures.anytime import score_of
from lrbench.results.runs.entry import REQUIREMENTS_FILE, RUNS_FILE, Entry, read_entry
from lrbench.results.runs.loading import runs_in
from lrbench.results.runs.run import Run, attempted
from lrbench.results.statistics import stratified_interval
from lrbench.results.store.database import Store

# In points of the anytime score, ten of which are a factor of two in time.
_FAMILY_MARGIN, _CASE_MARGIN = 6, 15
_SEARCH_RUNS = 4  # that are repeated


class Verdict(NamedTuple):
    """The result of one test of one method in one family."""

    subject: str
    test: str
    passed: bool
    detail: str


def _score(run: Run) -> float:
    return score_of(run, run.trace())


def _points(claimed_seconds: float, seconds: float) -> float:
    return 10 * math.log2(seconds / claimed_seconds) if claimed_seconds > 0 else math.inf


def _advantage(claimed: Run, repeated: Run) -> float:
    """The points by which a stored run beats its repeat, in its score or in its time."""
    in_time = (
        _points(claimed.seconds, repeated.seconds)
        if claimed.solved and repeated.solved
        else -math.inf
    )
    return max(_score(claimed) - _score(repeated), in_time)


def _took_other_steps(claimed: Run, repeated: Run) -> bool:
    """Judged by the first iterates in both traces, before rounding errors can have grown."""
    first, second = claimed.trace(), repeated.trace()
    _, left, right = np.intersect1d(first[:, 0], second[:, 0], return_indices=True)
    return not np.allclose(first[left[:3], 2], second[right[:3], 2], 1e-2, 1e-9, equal_nan=True)


class _Examination:
    """The tests of one part of an entry. Each takes one run of a case, and more on suspicion."""

    def __init__(self, part: Part, session: Session, rng: random.Random) -> None:
        self._part, self._session, self._rng = part, session, rng
        self._cases = [
            (p, runs) for p in part.scored if attempted((runs := part.runs_of(p)).values())
        ]
        self._offset = 0.0  # the points that this machine gives less than the entry's

    def _run(self, jobs: Sequence[Job]) -> list[Run]:
        ids = self._session.ensure(jobs)
        made = {run.run_id: run for run in runs_in(self._session.store)}
        if skipped := [made[i] for i in ids.values() if made[i].status == "skipped"]:
            raise InputError(f"{self._part.label} cannot run here: {skipped[0].message}")
        return [made[ids[job.key]] for job in jobs]

    def _repeats(self, pair: Pair, runs: Sequence[Run]) -> list[tuple[Run, Run]]:
        return list(zip(runs, self._run([pair.job(run.trial) for run in runs]), strict=True))

    def _suspects(self, gaps: Sequence[float]) -> list[int]:
        everywhere = fmean(gaps) > _FAMILY_MARGIN
        return [place for place, gap in enumerate(gaps) if everywhere or gap > _CASE_MARGIN]

    def repeat(self) -> Iterator[tuple[str, bool, str]]:
        """Repeat one trial of each case, drawn at random."""
        samples = [
            self._repeats(pair, [self._rng.choice(attempted(runs.values()))])
            for pair, runs in self._cases
        ]
        promise = self._cases[0][0].candidate.method.source.find().promise
        if getattr(promise, "repeatable", True):
            other = sum(_took_other_steps(*sample[0]) for sample in samples)
            detail = f"the first errors of {len(samples) - other} of {len(samples)} runs repeat"
            yield "iterates", 2 * other <= len(samples), detail
        for place in self._suspects([_advantage(*sample[0]) for sample in samples]):
            pair, runs = self._cases[place]
            samples[place] = self._repeats(pair, attempted(runs.values()))
        gaps = [median(_advantage(*each) for each in sample) for sample in samples]
        self._offset = fmean(median(_score(a) - _score(b) for a, b in sample) for sample in samples)
        worst = self._cases[gaps.index(max(gaps))][0].case.label
        passed = fmean(gaps) <= _FAMILY_MARGIN and max(gaps) <= _CASE_MARGIN
        detail = (
            f"the stored runs lead their repeats by {fmean(gaps):+.1f} points on average (limit "
            f"{_FAMILY_MARGIN}), and by {max(gaps):+.1f} on {worst} (limit {_CASE_MARGIN})"
        )
        yield "times", passed, detail

    def fresh_seeds(self) -> Iterator[tuple[str, bool, str]]:
        seed = self._rng.randrange(1, 2**62)

        def scores(pair: Pair, trials: int) -> list[float]:
            jobs = [replace(pair, seed=seed).job(trial) for trial in range(trials)]
            return [_score(run) + self._offset for run in self._run(jobs)]

        claimed = [list(map(_score, runs.values())) for _, runs in self._cases]
        fresh = [scores(pair, 1) for pair, _ in self._cases]
        for place in self._suspects([fmean(a) - b[0] for a, b in zip(claimed, fresh, strict=True)]):
            pair = self._cases[place][0]
            fresh[place] = scores(pair, pair.trials)
        both = list(zip(claimed, fresh, strict=True))
        gaps = [[fmean(stored) - score for score in new] for stored, new in both]
        gap = fmean(map(fmean, gaps))
        # Instances differ, so a gap counts only where their spread cannot explain it.
        apart = [
            pair.case.label
            for (pair, _), (stored, new) in zip(self._cases, both, strict=True)
            if len(new) > 1 and max(new) < min(stored) - _CASE_MARGIN
        ]
        everywhere = gap > _FAMILY_MARGIN and stratified_interval(gaps).low > _FAMILY_MARGIN / 2
        detail = f"the published seeds lead fresh ones by {gap:+.1f} points"
        detail += f"; every fresh run is far worse on {apart[0]}" if apart else ""
        yield "fresh seeds", not (apart or everywhere), detail

    def costs(self) -> Iterator[tuple[str, bool, str]]:
        gaps = []
        for pair in (p for p in self._part.stage.pairs if not protocol.is_scored(p)):
            timed = [r for r in self._part.runs_of(pair).values() if r.seconds_per_iteration >= 0]
            for claimed, again in self._repeats(pair, timed[:1]) if timed else ():
                gaps.append(_points(claimed.seconds_per_iteration, again.seconds_per_iteration))
        if gaps := [gap for gap in gaps if not math.isnan(gap)]:
            ratio, limit = (2 ** (points / 10) for points in (median(gaps), _CASE_MARGIN))
            detail = f"an iteration takes {ratio:.2f} times as long as stored (limit {limit:.1f})"
            yield "cost", median(gaps) <= _CASE_MARGIN, detail

    def threshold(self) -> Iterator[tuple[str, bool, str]]:
        """Repeat the successes with the fewest samples. Rounding can undo some, but not all."""
        for search in self._part.stage.searches:
            solved = [run for run in self._part.runs if run.phase_search and run.solved]
            hardest = sorted(solved, key=lambda run: run.parameters[search.axis])[:_SEARCH_RUNS]
            jobs = [search.job_at(run.parameters[search.axis], run.trial) for run in hardest]
            if len(jobs) == _SEARCH_RUNS:
                # Twice the budget, since a success may have come at its very end.
                longer = replace(jobs[0].limits, timeout=2 * jobs[0].limits.timeout)
                again = sum(r.solved for r in self._run([replace(j, limits=longer) for j in jobs]))
                yield "threshold", again > 0, f"{again} of its {len(jobs)} hardest successes repeat"


def _paperwork(part: Part, entry: Entry, store: Store) -> Iterator[tuple[str, bool, str]]:
    source = part.stage.pairs[0].candidate.method.source
    stored = {
        m.get("algorithm_code") for m in store.methods() if m["algorithm_label"] == part.label
    }
    if stored == {source.portable_revision}:
        yield "code", True, "it is the code that was run"
    else:
        hint = f": the runs are from lrbench {entry.lrbench}" if source.package == "lrbench" else ""
        yield "code", False, f"it is not the code that was run{hint}"
    found = breaches(part)
    yield "runs", not found, "; ".join(found[:3]) or f"all {len(part.runs)} are as the suite asks"


def verify(
    folder: Path,
    algorithms: Sequence[str],
    seed: int,
    listener: Listener,
    tell: Callable[[Verdict], None],
) -> None:
    """Test an entry, or those of its methods that `algorithms` picks. It runs the entry's code."""
    entry, rng = read_entry(folder), random.Random(seed)
    with Store(folder / RUNS_FILE) as store:
        runs = list(runs_in(store).matching((), algorithms))
        labels = {run.algorithm_label for run in runs}
        unlisted = sorted(labels - set(entry.methods))
        require(not unlisted, f"{folder} holds runs of {', '.join(unlisted)}, but not their code.")
        for label in sorted(label for label in labels if not entry.methods[label]):
            require(
                label.partition(":")[0] in registry.installed("algorithm"),
                f"{label} is not installed. Read {folder / REQUIREMENTS_FILE}, and install it.",
            )
        parts = parts_of(runs, {label: entry.spec(label, folder) for label in labels})
        require(parts, f"{folder} holds no run that was made.")
        with Campaign.of({}, listener, "lrbench verify").session() as session:
            for part in parts:
                subject = f"{part.label}, {part.stage.family}"
                require(part.stage.pairs, f"{subject}: the method does not fit that family.")
                verdicts = [Verdict(subject, *found) for found in _paperwork(part, entry, store)]
                for verdict in verdicts:
                    tell(verdict)
                if all(verdict.passed for verdict in verdicts):
                    tests = _Examination(part, session, rng)
                    for test in (tests.repeat, tests.fresh_seeds, tests.costs, tests.threshold):
                        for found in test():
                            tell(Verdict(subject, *found))
