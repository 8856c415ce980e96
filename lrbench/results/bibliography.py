"""The one bibliography, and how a plug-in's `reference` points into it."""

import re
from functools import cache
from importlib import metadata, resources

from lrbench.results.formats import latex_char

_WORD = r"[A-ZÀ-Þ][\w'-]*"
_SURNAME = rf"(?:(?:van|von|de|der|den) )*{_WORD}(?: {_WORD})?"
_CITATION = re.compile(
    rf"\b(?:{_SURNAME}(?:, {_SURNAME})* and )?{_SURNAME}(?: et al\.)? (?:18|19|20)\d\d\b"
)


def _field(entry: str, name: str) -> str:
    found = re.search(rf"^  {name} = {{(.*)}},$", entry, re.MULTILINE)
    return found[1] if found else ""


@cache
def entries() -> dict[str, str]:
    """Each way to name a work, such as "Tong, Ma and Chi 2021", → its BibTeX."""
    text = resources.files(__package__).joinpath("bibliography.bib").read_text("utf-8")
    named, shortened = {}, dict[str, list[str]]()
    for entry in re.findall(r"^@.*?^}", text, re.MULTILINE | re.DOTALL):
        *others, last = (name.partition(",")[0] for name in _field(entry, "author").split(" and "))
        year = _field(entry, "year")
        # BibTeX itself cannot sort or shorten names that are not ASCII.
        bibtex = "".join(c if c.isascii() else f"{{{latex_char(c)}}}" for c in entry)
        named[f"{', '.join(others)} and {last} {year}" if others else f"{last} {year}"] = bibtex
        if len(others) > 1:
            shortened.setdefault(f"{others[0]} et al. {year}", []).append(bibtex)
    return named | {name: works[0] for name, works in shortened.items() if len(works) == 1}


def citations(reference: str) -> list[str]:
    """The works that a `reference` names.

    >>> citations("after Tong, Ma and Chi 2021, section 3; Hsieh et al. 2018")
    ['Tong, Ma and Chi 2021', 'Hsieh et al. 2018']
    """
    return _CITATION.findall(reference)


def own_entry() -> str:
    """The BibTeX of lrbench itself."""
    return (
        "@misc{lrbench,\n"
        "  author = {{The lrbench contributors}},\n"
        "  title = {{lrbench}: A benchmark suite for low-rank recovery},\n"
        f"  note = {{Version {metadata.version('lrbench')}}},\n"
        "}"
    )
