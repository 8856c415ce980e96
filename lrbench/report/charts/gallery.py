"""The pictures that a problem supplies: its truth or raw data, then each method's answer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lrbench.report.charts.elements import Answer, Picture, Plot
from lrbench.report.charts.labels import in_words
from lrbench.results.runs.groups import Group
from lrbench.results.store.outcome import unpack_pictures
from lrbench.results.table import number, scientific
from lrbench.support.arrays import Array


def _pictures(pictures: Mapping[str, Array]) -> Iterator[Picture]:
    """Each picture with its colour scale; a complex one gives two."""
    for name, picture in pictures.items():
        picture = np.nan_to_num(picture, posinf=0, neginf=0)
        if np.iscomplexobj(picture):
            yield from _pictures({f"{name}, amplitude": np.abs(picture)})
            reach = float(np.clip(np.percentile(np.abs(np.angle(picture)), 99.5), 0.1, np.pi))
            scale = {
                "cmap": "twilight_shifted" if reach > 2.8 else "PuOr",
                "vmin": -reach,
                "vmax": reach,
            }
            yield Picture(f"{name}, phase ±{reach:.1f}", np.angle(picture), scale)
            continue
        low, high = np.percentile(picture, [0.1, 99.9])
        low, high = (picture.min(), picture.max()) if low == high else (low, high)
        if picture.ndim == 3:
            picture = (
                picture
                if picture.min() >= 0 and picture.max() <= 1
                else (picture - low) / ((high - low) or 1)
            )
            yield Picture(name, np.clip(picture, 0, 1), {})
        else:
            yield Picture(name, picture, {"cmap": "gray", "vmin": low, "vmax": high})


def gallery(group: Group, methods: Sequence[str]) -> Plot | None:
    """The first trial's pictures."""
    answers, reference = [], b""
    for name in methods:
        for run in group.entries[name]:
            if stored := run.store and run.store.pictures(run.run_id):
                own, reference = stored
                result = f"error {scientific(run.error)}" if run.has_error else number(run.score, 4)
                answers.append(Answer(name, f"({result})", list(_pictures(unpack_pictures(own)))))
    if not any(answer.pictures for answer in answers):
        return None
    if reference:
        answers.insert(0, Answer("reference", "", list(_pictures(unpack_pictures(reference)))))
    note = "The last iterate of the first trial. Each picture has its own scale."
    note += "" if group.first.has_error else f" In brackets: {group.first.score_name}."
    return Plot(f"{in_words(group.first.problem_label)}: pictures", note, answers=answers)
