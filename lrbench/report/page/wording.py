"""Descriptions as the page shows them, and the terms that it explains."""

import re

from markupsafe import Markup, escape

_TERMS = {
    "auto": "lrbench's default method, which picks and chains the others.",
    "oversampling": "The number of samples ÷ the unknown's degrees of freedom.",
    "floor": "With noise, the error of an oracle that knows what no solver can.",
    "kappa": "The condition number: the largest singular value ÷ the smallest that is not 0.",
    "fit_rank": "The rank that methods are told, where it is not the true one.",
    "paper": "The instances of the family's source paper.",
    "reference seconds": "Seconds, scaled by the machine's speed on fixed workloads.",
}


def with_code(text: str) -> Markup:
    """Text in which only a pair of backticks has a meaning."""
    return Markup(re.sub(r"`+([^`]+)`+", r"<code>\1</code>", str(escape(text))))


def description(text: str) -> Markup:
    """A plug-in's summary. Its parameter n2 gets a subscript, or it would read as a square."""
    return with_code(re.sub(r"\bn2\b(?!`)", "n₂", text))


def terms_in(html: str) -> dict[str, str]:
    """Each term that this part of the page shows → its meaning."""
    words = " ".join(["", *re.findall(r"[\w-]+", re.sub(r"<[^>]*>", " ", html).lower()), ""])
    return {term: meaning for term, meaning in _TERMS.items() if f" {term} " in words}
