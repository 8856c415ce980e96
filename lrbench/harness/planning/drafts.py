"""What a block asks for, worked out as far as it can be without making an instance."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lrbench.errors import require
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Limits, Method, class_names
from lrbench.harness.planning.specs import Choice
from lrbench.harness.planning.suite import RUNS_PER_TRIAL, Block
from lrbench.plugins import registry

MOST_RUNS = 5_000_000  # in one command

Say = Callable[[str], None]


@dataclass(frozen=True)
class Candidate:
    """A method, with what planning needs to know about it.

    Attributes:
        solves: The task classes that it runs on.
        grid: The options that tuning may search: those declared, less those that the user set.
    """

    method: Method
    solves: tuple[type, ...]
    grid: Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Draft:
    """One problem of a block, with its sweeps, and the block's methods."""

    block: Block
    problem: Choice
    candidates: Sequence[Candidate]

    @property
    def family(self) -> str:
        """As far as the problem declares it."""
        plugin = self.problem.plugin
        return plugin.family or (plugin.makes.__name__.lower() if plugin.makes else plugin.name)  # type: ignore[no-any-return]

    @property
    def limits(self) -> Limits:
        block = self.block
        tol = block.tol if block.tol is not None else self.problem.plugin.tol
        given: dict[str, Any] = {"max_iter": block.max_iter, "threads": block.threads}
        given |= {
            k: float(v) for k, v in (("tol", tol), ("timeout", block.timeout)) if v is not None
        }
        return Limits(
            to_floor=block.tol is None, **{k: v for k, v in given.items() if v is not None}
        )

    def fitting(self, task_classes: Sequence[str]) -> list[Candidate]:
        """The methods for a task of these classes; with none, for the task that is declared."""
        makes = self.problem.plugin.makes
        classes = set(task_classes or (class_names(makes) if makes else ()))
        return [c for c in self.candidates if not classes or _solves(c.solves, classes)]

    @property
    def may_fit(self) -> bool:
        """False if no method can solve the declared task, nor any subclass of it."""
        makes = self.problem.plugin.makes
        solves = {task for candidate in self.candidates for task in candidate.solves}
        return bool(self.fitting(()) or (makes and any(issubclass(t, makes) for t in solves)))


def _solves(tasks: Sequence[type], classes: set[str]) -> bool:
    return any(class_names(task)[0] in classes for task in tasks)


def _each(kind: str, asked: Sequence[Any], warn: Say) -> list[Choice]:
    """The choices for these specs. A broken plug-in is reported, unless it is all there is."""
    choices, broken = [], []
    for spec in asked:
        try:
            choices += [] if spec == "*" else specs.resolve(kind, spec)
        except registry.BrokenPlugin as error:
            broken.append(error)
    if broken and not choices:
        raise broken[0]
    for failure in broken:
        warn(str(failure))
    return choices


def _required(choice: Choice) -> set[str]:
    return {name for name, s in choice.plugin.settings.items() if s.required} - set(choice.sweeps)


def _algorithms_of(block: Block, warn: Say) -> list[Choice]:
    """The block's algorithms. All that fit include those in the files of its problems."""
    choices = _each("algorithm", block.algorithms, warn)
    if not block.algorithms or "*" in block.algorithms:
        others = [*specs.everything("algorithm", warn), *specs.beside("algorithm", block.problems)]
        choices += [choice for choice in others if not _required(choice)]
    return choices


def problems_of(block: Block, warn: Say) -> list[Choice]:
    """The block's problems, with `*` spelled out and `data` put in."""
    choices = _each("problem", block.problems, warn)
    if "*" in block.problems:
        for choice in (
            *specs.everything("problem", warn),
            *specs.beside("problem", block.algorithms),
        ):
            choices += [
                replace(choice, sweeps={**{k: [v] for k, v in size.items()}, **choice.sweeps})
                for size in choice.plugin.quick
                if _required(choice) <= set(size)
            ]
    if block.data is None:
        return choices
    readers = [choice for choice in choices if "path" in choice.plugin.settings]
    require(readers, "none of these problems reads a file: drop --data, or pick a -file problem.")
    require(not any("path" in c.sweeps for c in readers), "give --data or path=, not both.")
    return [
        replace(c, sweeps={**c.sweeps, "path": [block.data]}) if "path" in c.plugin.settings else c
        for c in choices
    ]


def _candidates(choices: Sequence[Choice]) -> list[Candidate]:
    found, revisions = {}, dict[str, str]()
    for choice in choices:
        name, revision = choice.source.name, choice.source.revision
        require(
            revisions.setdefault(name, revision) == revision,
            f"two different algorithms are both called '{name}': rename one of the functions.",
        )
        grid = {k: values for k, values in choice.plugin.tune.items() if k not in choice.sweeps}
        for point in choice.points():
            method = Method.of(choice.source, choice.plugin, point)
            found[method.label, method.key] = Candidate(method, choice.plugin.solves, grid)
    return [found[key] for key in sorted(found)]


def _run_count(block: Block, problem: Choice, algorithms: Sequence[Choice]) -> int:
    """How many runs a problem's sweeps will make, going by the task that it declares."""
    classes = set(class_names(problem.plugin.makes or object))
    fitting = [choice for choice in algorithms if _solves(choice.plugin.solves, classes)]
    methods = sum(choice.size for choice in fitting) or max((c.size for c in algorithms), default=1)
    if not block.search:
        return problem.size * methods * block.trial_count
    others = {k: values for k, values in problem.sweeps.items() if k not in block.axes}
    return replace(problem, sweeps=others).size * methods * block.trial_count * RUNS_PER_TRIAL


def require_few_enough(runs: int) -> None:
    require(
        runs <= MOST_RUNS,
        f"that would be {runs:,} runs, and one command makes at most {MOST_RUNS:,}. "
        "Give fewer trials or shorter sweeps, or split it into several commands.",
    )


def drafts_of(blocks: Sequence[Block], warn: Say) -> list[Draft]:
    """A draft for each problem of each block. Too many runs are refused before any is listed."""
    chosen = [(block, problems_of(block, warn), _algorithms_of(block, warn)) for block in blocks]
    require_few_enough(
        sum(_run_count(block, p, algorithms) for block, ps, algorithms in chosen for p in ps)
    )
    drafts = []
    for block, problems, algorithms in chosen:
        candidates = _candidates(algorithms)
        drafts += [Draft(block, problem, candidates) for problem in problems]
    return drafts


def by_family(drafts: Sequence[Draft]) -> dict[str, list[Draft]]:
    """The drafts in the order in which they are run."""
    families = defaultdict(list)
    for draft in sorted(drafts, key=lambda draft: draft.family != registry.FIRST_FAMILY):
        families[draft.family].append(draft)
    return dict(families)
