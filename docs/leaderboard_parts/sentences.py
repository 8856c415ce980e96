"""The page's statements of results. Each is made from the measures' tables."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from scipy.stats import spearmanr

from leaderboard_parts.markup import code, listed
from leaderboard_parts.standings import NOTES, Standings
from lrbench.results.measures.verdict import placed
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import solved_count
from lrbench.results.table import Row, duration, number

CLEAR = 5  # points, or a factor of 1.4 in time; the best of many rows leads by less through chance


def _name(row: Row) -> str:
    return code(row["method"])


def _first_place(family: Standings) -> str:
    first, others = family.leader, family.followers
    score = f"{first['anytime']:.1f}"
    if tied := [row for row in others if row["group"] == first["group"]]:
        doubt = f"these trials do not tell it from {listed(map(_name, tied))}"
        return f"{_name(first)} comes first with {score}, but {doubt}."
    if not others:
        return f"{_name(first)} scores {score}."
    lead = f"{family.lead_over(others[0]):.1f} points ahead of {_name(others[0])}"
    where = " on the cases that both take" * others[0]["specialist"]
    return f"{_name(first)} comes first with {score}, {lead}{where}."


def _best_on(family: Standings, kind: str) -> Row:
    """Of the ranked methods that take every case of a difficulty."""
    groups = family.difficulties[kind]
    rows = [r for r in placed(family.table.rows) if all(r["method"] in g.attempts for g in groups)]
    return max(rows or [family.leader], key=lambda row: row[kind])


def _by_difficulty(family: Standings) -> Iterator[str]:
    leader, better = family.leader, defaultdict(list)
    for kind in family.difficulties:
        if (best := _best_on(family, kind))[kind] >= leader[kind] + CLEAR:
            scores = f"{best[kind]:.0f} against {leader[kind]:.0f}"
            better[_name(best)].append(f"{NOTES['difficulty'][kind]} ({scores})")
    if better:
        choices = "; ".join(f"{name} for {listed(cases)}" for name, cases in better.items())
        yield f"Prefer {choices}."


def _solves(method: str, group: Group) -> bool:
    runs = group.attempts.get(method, ())
    return 2 * solved_count(runs) > len(runs)


def _missed(family: Standings) -> Iterator[str]:
    """A method can score well on a case through its first targets, and never meet the last."""
    leader, instead = family.leader, defaultdict(dict)
    for kind, groups in family.difficulties.items():
        for group in groups:
            solvers = [row for row in placed(family.table.rows) if _solves(row["method"], group)]
            if solvers and leader not in solvers:
                instead[_name(solvers[0])][NOTES["difficulty"][kind]] = None
    if instead:
        choices = "; ".join(f"{name} for {listed(kinds)}" for name, kinds in instead.items())
        yield (
            f"Where {_name(leader)} misses a case's last target, the highest-placed method that "
            f"meets it is {choices}."
        )


def _specialists(family: Standings) -> Iterator[str]:
    leader = family.leader
    for row in placed(family.table.rows)[: int(leader["place"]) - 1]:
        own = family.cases_of(row["method"])
        yield (
            f"{_name(row)} takes only {len(own)} of the {len(family.table.groups)} cases, and "
            f"scores {row['anytime']:.0f} there, against "
            f"{family.score_on(leader['method'], own):.0f} for {_name(leader)}."
        )


def _auto(family: Standings) -> Iterator[str]:
    if not (auto := family.rows.get("auto")):
        return
    behind = [
        f"{_name(best)} on {NOTES['difficulty'][kind]} ({auto[kind]:.0f} against {best[kind]:.0f})"
        for kind in family.difficulties
        if (best := _best_on(family, kind))[kind] >= auto[kind] + CLEAR
    ]
    close = f"on each difficulty it is ahead of the best method or within {CLEAR} points of it"
    rest = f"it is behind {listed(behind)}" if behind else close
    yield f"`auto` scores {auto['anytime']:.1f}, and {rest}."


def _samples(family: Standings) -> Iterator[str]:
    table = family.first_table("threshold")
    if table and (rows := placed(table.rows)) and 0 < (first := rows[0])["at_50"] < math.inf:
        about = f"solves half of its trials at an oversampling of {number(first['at_50'])}"
        if table.verdict.startswith(f"{first['method']} has"):
            yield f"{_name(first)} needs the fewest samples: it {about}."
        else:
            yield f"Methods tie for the fewest samples. One is {_name(first)}, which {about}."


def _unsolved(family: Standings) -> Iterator[str]:
    hard = [
        code(group.label)
        for group in family.table.groups
        if not any(_solves(method, group) for method in group.attempts)
    ]
    if hard:
        yield f"No method solves most trials of {listed(hard)} within the budget."


def _absent(family: Standings) -> Iterator[str]:
    for method, reason in family.notes.get("absent", {}).items():
        yield f"{code(method)} has no row, since {reason}."


def advice(family: Standings) -> list[str]:
    """What to use when."""
    first = " ".join([_first_place(family), *_by_difficulty(family)])
    parts = (_missed, _specialists, _auto, _samples, _unsolved, _absent)
    return [first, *(sentence for part in parts for sentence in part(family))]


def peers_beside_ours(family: Standings) -> Iterator[str]:
    """Each peer that the notes pair with our version of its method, and why the two differ."""
    costs = {row["method"]: row for row in getattr(family.first_table("scaling"), "rows", ())}
    for pair in family.notes.get("versions", ()):
        peer, ours = pair["peer"], pair["ours"]
        if not {peer, ours} <= family.rows.keys():
            continue
        groups = [group for group in family.cases_of(peer) if ours in group.attempts]
        first, second = (f"{family.score_on(name, groups):.0f}" for name in (peer, ours))
        text = f"{code(peer)} scores {first} on the cases where our {code(ours)} scores {second}"
        if peer in costs and ours in costs and costs[peer]["largest"] == costs[ours]["largest"]:
            first, second = (
                duration(costs[n]["largest_seconds_per_iteration"]) for n in (peer, ours)
            )
            text += f", and an iteration takes {first} against {second}"
        yield f"{text}. {pair['because']}"


def other_seeds(published: Standings, repeated: Standings) -> str:
    """How far a family's order and scores move when it is run again on other instances."""
    names = [
        row["method"] for row in placed(repeated.table.rows) if row["method"] in published.rows
    ]
    order = sorted(names, key=lambda name: published.rows[name]["place"])
    places = {name: abs(order.index(name) - place) for place, name in enumerate(names)}
    moves = {n: abs(published.rows[n]["anytime"] - repeated.rows[n]["anytime"]) for n in names}
    farthest, most = max(places, key=places.get), max(moves, key=moves.get)
    correlation = spearmanr(range(len(names)), list(map(order.index, names))).statistic
    first, again = _name(published.leader), _name(repeated.leader)
    leaders = f"{first} came first again" if first == again else f"{again} came first, not {first}"
    seed, kept = repeated.table.context["seed"], sum(not move for move in places.values())
    return (
        f"The family *{published.name}* was run again with `--seed {seed}`, and so on other "
        f"instances. {leaders}. The two orders of its {len(names)} ranked methods have a rank "
        f"correlation of {correlation:.3f}. Of those, {kept} kept their places, and the farthest "
        f"move was {places[farthest]} places, by {code(farthest)}. A score moved by "
        f"{fmean(moves.values()):.1f} points on average, and by at most {moves[most]:.1f}, for "
        f"{code(most)}.\n"
    )
