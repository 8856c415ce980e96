"""The one bibliography, and how a plug-in's `reference` points into it."""

import re
from collections import defaultdict
from functools import cache
from importlib import metadata, resources

from lrbench.results.render.latex import latex_char

_WORD = r"[A-ZÀ-Þ][\w'-]*"
_SURNAME = rf"(?:(?:van|von|de|der|den) )*{_WORD}(?: {_WORD})?"
_CITATION = re.compile(
    rf"\b(?:{_SURNAME}(?:, {_SURNAME})* and )?{_SURNAME}(?: et al\.)? (?:18|19|20)\d\d\b"
)


def _field(entry: str, name: str) -> str:
    found = re.search(rf"^  {name} = {{(.*)}},$", entry, re.MULTILINE)
    return found[1] if found else ""


@cache
def entries() -> dict[str, list[str]]:
    """Each way to name a work, such as "Tong, Ma and Chi 2021", → the BibTeX of all it fits."""
    text = resources.files(__package__).joinpath("bibliography.bib").read_text("utf-8")
    named = defaultdict(list)
    for entry in re.findall(r"^@.*?^}", text, re.MULTILINE | re.DOTALL):
        *others, last = (name.partition(",")[0] for name in _field(entry, "author").split(" and "))
        year = _field(entry, "year")
        # BibTeX itself cannot sort or shorten names that are not ASCII.
        bibtex = "".join(c if c.isascii() else f"{{{latex_char(c)}}}" for c in entry)
        authors = f"{', '.join(others)} and {last}" if others else last
        named[f"{authors} {year}"].append(bibtex)
        if len(others) > 1:
            named[f"{others[0]} et al. {year}"].append(bibtex)
    return dict(named)


def entry_for(citation: str, context: str) -> str | None:
    """The BibTeX of a work, or None if the citation fits none or several.

    Of several, it is the one whose title begins with a word of `context`, as a program's does.
    """
    found, words = entries().get(citation, []), re.findall(r"\w+", context.lower())
    if len(found) > 1:
        found = [e for e in found if re.findall(r"\w+", _field(e, "title").lower())[0] in words]
    return found[0] if len(found) == 1 else None


def citations(reference: str) -> list[str]:
    """The works that a `reference` names.

    >>> citations("after Tong, Ma and Chi 2021, section 3; Hsieh et al. 2018")
    ['Tong, Ma and Chi 2021', 'Hsieh et al. 2018']
    """
    return _CITATION.findall(reference)


def suite_entry(name: str) -> str:
    """The BibTeX of a frozen suite, which is the same in every release."""
    return (
        f"@misc{{lrbench-{name},\n"
        "  author = {{The lrbench contributors}},\n"
        f"  title = {{{{lrbench}} suite {{{name}}}: A frozen benchmark for low-rank recovery}},\n"
        "  year = {2026},\n"
        "}"
    )


def own_entry() -> str:
    """The BibTeX of lrbench itself."""
    return (
        "@misc{lrbench,\n"
        "  author = {{The lrbench contributors}},\n"
        "  title = {{lrbench}: A benchmark suite for low-rank recovery},\n"
        f"  note = {{Version {metadata.version('lrbench')}}},\n"
        "}"
    )
