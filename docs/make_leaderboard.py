"""Write leaderboard.md and its pictures from the entries: python docs/make_leaderboard.py"""

from pathlib import Path

from leaderboard_parts import figures, sentences, tables
from leaderboard_parts.markup import bullets, folded
from leaderboard_parts.standings import NOTES, Standings, standings_of
from lrbench.results.measures.board import Board, board_of
from lrbench.results.runs.published import ENTRIES, entry_runs

DOCS = Path(__file__).parent
OTHER_SEEDS = DOCS / "published" / "other-seeds.sqlite.xz"  # one family, by `lrbench publish`
OVERVIEW = "figures/leaderboard.png"


def families_in(folder: Path = ENTRIES) -> list[Standings]:
    return standings_of(Board(entry_runs(folder)))


def heat_map_of(family: Standings) -> str:
    return f"figures/leaderboard-{family.slug}.png"


def section(family: Standings) -> str:
    parts = [
        f"## {family.notes['title']}\n",
        family.notes.get("setting", ""),
        bullets(sentences.advice(family)),
        f"![Each method's score on each difficulty]({heat_map_of(family)})\n",
        tables.methods(family),
        tables.cases(family),
        folded("Peers beside our versions", bullets(sentences.peers_beside_ours(family))),
        tables.search_remarks(family),
        tables.trouble(family),
    ]
    return "\n".join(filter(None, parts))


def other_seeds(families: list[Standings]) -> list[str]:
    published = {family.name: family for family in families}
    repeated = standings_of(board_of(OTHER_SEEDS)) if OTHER_SEEDS.exists() else []
    return [sentences.other_seeds(published[r.name], r) for r in repeated if r.name in published]


def page(families: list[Standings], folder: Path = ENTRIES) -> str:
    names = {family.name for family in families}
    missing = ", ".join(name for name in NOTES["family"] if name not in names)
    parts = [
        NOTES["head"].format(picture=OVERVIEW),
        tables.summary(families),
        f"These families have no entry yet: {missing}.\n" if missing else "",
        NOTES["key"],
        *map(section, families),
        NOTES["entries"],
        tables.entries(families[0].board.runs.frame, folder),
        *other_seeds(families),
    ]
    return "\n".join(filter(None, parts))


if __name__ == "__main__":
    every = families_in()
    (DOCS / "leaderboard.md").write_text(page(every), encoding="utf-8")
    figures.save_overview(every, DOCS / OVERVIEW)
    for each in every:
        figures.save_heat_map(each, DOCS / heat_map_of(each))
