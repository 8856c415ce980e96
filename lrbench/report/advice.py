"""Which method to use in each family: the fastest, the most frugal with samples, the most accurate.

Methods are compared within a case only, so different sizes, budgets and machines never mix.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from lrbench.report.contests import Contest, lead, ranking, told_apart
from lrbench.report.rankings import accuracy_contests, sample_contests, time_contests
from lrbench.results.measures.board import Board
from lrbench.results.table import number


@dataclass(frozen=True)
class Pick:
    """An answer to one question.

    Attributes:
        method: Its name in tables; empty if the runs give no answer.
        margin: How far it leads, in words that follow its name; or why there is no answer.
        caveats: What could change the choice, the gravest first.
    """

    method: str
    margin: str
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Advice:
    """The answers for one family of problems."""

    family: str
    fastest: Pick
    fewest_samples: Pick
    most_accurate: Pick


@dataclass(frozen=True)
class _Words:
    """How one question speaks of a contest, of passing one, of a figure and of a lead."""

    contest: str
    passes: str
    reaches: str
    lead: str
    as_share: bool = False
    negligible: float = 1.01

    def ahead(self, ratio: float) -> str:
        if self.as_share or ratio < 1.095:
            saved = 100 * (1 - 1 / ratio)
            return f"{number(saved, 2) if saved >= 1 else 'under 1'}% {self.lead}"
        return f"{number(ratio, 2)}× faster"

    def count(self, some: int, every: int) -> str:
        return f"{some} of {every} {self.contest}{'s' if every > 1 else ''}"


_TIME = _Words("case", "solves", "takes", "less time", negligible=1.1)
_SAMPLES = _Words("sweep", "succeeds in", "needs", "fewer samples", as_share=True)
_ERROR = _Words("case", "finishes", "ends at", "less error", as_share=True)
_SCORE = _Words("case", "finishes", "ends at", "better score", as_share=True)


def _margin(contests: Sequence[Contest], order: Sequence[str], words: _Words) -> str:
    method, passed = order[0], sum(c.passed(order[0]) for c in contests)
    count = words.count(passed, len(contests))
    own = (
        f"{words.reaches} {contests[0].shown[method]}; "
        if len(contests) == 1
        else f"{words.passes} {count}; "
    )
    if len(order) == 1:
        return f"{own}no other method was run."
    rival = order[1]
    theirs, ratio = sum(c.passed(rival) for c in contests), lead(contests, method, rival)
    if not theirs:
        return f"{own}every rival fails too often."
    if math.isnan(ratio):
        return f"{own}{rival} {words.passes} {theirs} of the others."
    named = rival if theirs == passed else f"{rival}, which {words.passes} {theirs}"
    if max(ratio, 1 / ratio) < 1.005:
        return f"{own}level with {named}."
    if ratio < 1:
        return f"{own}{named}, is ahead where both do ({words.ahead(1 / ratio)})."
    sure = told_apart(contests, method, rival)
    own += "on average " if len(contests) > 1 else ""
    return f"{own}{words.ahead(ratio)} than {named}{'' if sure else ', but that may be chance'}."


def _defeats(contests: Sequence[Contest], method: str, words: _Words) -> list[str]:
    """Where another method is the better choice."""
    found = []
    if missed := [c for c in contests if not c.passed(method) and c.passed(c.best)]:
        more = f", and in {len(missed) - 1} more" if len(missed) > 1 else ""
        how = "fails" if method in missed[0].costs else "did not run"
        found.append(f"It {how} on {missed[0].label}{more}; {missed[0].best} succeeds there.")
    behind = [
        c for c in contests if c.passed(method) and lead([c], c.best, method) > words.negligible
    ]
    if behind:
        worst = max(behind, key=lambda c: lead([c], c.best, method))
        gap = words.ahead(lead([worst], worst.best, method))
        count = words.count(len(behind), len(contests))
        found.append(f"Behind in {count}, most by {worst.best} on {worst.label} ({gap}).")
    return found


def _pick(contests: Sequence[Contest], words: _Words, lacking: str) -> Pick:
    if not contests:
        return Pick("", lacking)
    order = ranking(contests)
    if not any(contest.passed(order[0]) for contest in contests):
        return Pick("", f"No method {words.passes} any {words.contest} in most of its trials.")
    method, margin = order[0], _margin(contests, order, words)
    caveats = [warning for contest in contests for warning in contest.warnings]
    caveats += _defeats(contests, method, words)
    passed = sum(contest.passed(method) for contest in contests)
    doubts = Counter(
        doubt
        for contest in contests
        if contest.passed(method)
        for doubt in contest.doubts.get(method, ())
    )
    caveats += [
        f"{doubt}." if count >= passed else f"{doubt} ({words.count(count, len(contests))})."
        for doubt, count in doubts.items()
    ]
    return Pick(method, margin, tuple(dict.fromkeys(caveats)))


def recommend(board: Board) -> list[Advice]:
    """The advice for each family, that with the most runs first.

    The pick is the method that succeeds in the most cases, and of those the best in the geometric
    mean. Cases that the start alone solves, and outdated sources, are left out.
    """
    sizes: dict[str, int] = defaultdict(int)
    for cell in (*board.cells, *board.searches):
        sizes[cell.first.problem_family] += len(cell.runs)
    times, samples = time_contests(board), sample_contests(board)
    by_error, by_score = accuracy_contests(board)
    trivial = {cell.first.problem_family for cell in board.cells if cell.solved_by_start}
    advice = []
    for family in sorted(sizes, key=lambda family: (family != "completion", -sizes[family])):
        untimed = "The start alone solves its cases." if family in trivial else "Not measured."
        errors = by_error[family] or by_score[family]
        advice.append(
            Advice(
                family,
                _pick(times[family], _TIME, untimed),
                _pick(samples[family], _SAMPLES, "Not measured."),
                _pick(errors, _ERROR if by_error[family] else _SCORE, "Not measured."),
            )
        )
    return advice
