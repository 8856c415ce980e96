import csv
import gzip
import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import drive
from lrbench import InputError
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.non_euclidean.spectral_gd import spectral_gd
from lrbench_algorithms.peers.fasttext import fasttext
from lrbench_problems.formats.labelled import read_labelled
from lrbench_problems.softmax.from_file import softmax_file

ROWS = [
    ("food", 'Tea, then "more" tea'),
    ("sport", "A late goal; a win"),
    ("food", "Crème brûlée"),
    ("sport", "Rain stops play"),
    ("food", "Bread and jam"),
    ("sport", "Goal after goal"),
]
EXPECTED = [
    ("food", Counter(tea=2, then=1, more=1)),
    ("sport", Counter(a=2, late=1, goal=1, win=1)),
    ("food", Counter(crème=1, brûlée=1)),
    ("sport", Counter(rain=1, stops=1, play=1)),
    ("food", Counter(["bread", "and", "jam"])),
    ("sport", Counter(goal=2, after=1)),
]


def table(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def saved(folder, content):
    path = folder / "texts.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def bags(corpus):
    return [
        (corpus.classes[label], Counter({corpus.words[k]: row[k] for k in np.flatnonzero(row)}))
        for label, row in zip(corpus.labels, corpus.counts.toarray(), strict=True)
    ]


def trained(method, task, iterations, **options):
    seen = []
    drive(method, task, lambda k, found: seen.append(found) or k >= iterations, **options)
    return seen[-1]


FORMS = {
    "plain": table(ROWS),
    "header": table([("Topic", "Story"), *ROWS]),
    "title": "News, week 3,\n\n" + table([("label", "text"), *ROWS]).replace("\n", ",\n"),
    "bare title": "All the news\n" + table(ROWS),
    "labels last": table([row[::-1] for row in ROWS]),
    "ids": table([("", "text", "y")] + [(k, text, y) for k, (y, text) in enumerate(ROWS)]),
    "semicolons": table(ROWS, delimiter=";", lineterminator="\r\n"),
    "sep line": "sep=;\n" + table(ROWS, delimiter=";"),
    "spaces": table(ROWS, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "bare tabs": "".join(f'{label}\t"{text}\n' for label, text in ROWS),
    "line breaks": table([(label, text.replace(" ", "\n")) for label, text in ROWS]),
    "letter case": table(ROWS[:2] + [(label.upper(), text) for label, text in ROWS[2:]]),
    "blank lines": table(ROWS).replace("\n", "\n,\n\n"),
    "utf-16": table(ROWS, delimiter="\t").encode("utf-16"),
    "cp1252": table(ROWS).encode("cp1252"),
    "gzip": gzip.compress(table(ROWS).encode("utf-8-sig")),
    "fasttext": "".join(f"__label__{label} {text}\n" for label, text in ROWS),
    "fasttext, label last": "".join(f"{text} __label__{label}\r\n" for label, text in ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_texts(tmp_path, form):
    assert bags(read_labelled(saved(tmp_path, FORMS[form]))) == EXPECTED


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.lists(st.text("abcжन्7", min_size=1, max_size=5), min_size=1), min_size=4, max_size=8
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([" ", ", ", '"', ";\n", "\t"]),
)
def test_round_trip(tmp_path_factory, texts, delimiter, gap):
    rows = [(str(k % 2), gap.join(["x", *words])) for k, words in enumerate(texts)]
    content = table([("label", "text"), *rows], delimiter=delimiter, quoting=csv.QUOTE_ALL)
    found = bags(read_labelled(saved(tmp_path_factory.mktemp("text"), content)))
    assert found == [(str(k % 2), Counter(["x", *words])) for k, words in enumerate(texts)]


def test_two_columns_of_classes_need_a_choice_and_the_other_is_left_out(tmp_path):
    path = saved(tmp_path, table([(len(label), label, text) for label, text in ROWS]))
    with pytest.raises(InputError, match=r"columns 1 .* and 2 .*label=COLUMN"):
        read_labelled(path)
    corpus = read_labelled(path, "1")
    assert bags(corpus) == [(str(len(label)), words) for label, words in EXPECTED]
    assert "column 2 left out" in corpus.layout


def test_texts_without_a_label_or_words_are_reported(tmp_path):
    corpus = read_labelled(saved(tmp_path, table([*ROWS, ("NA", "what is this"), ("food", "!")])))
    assert bags(corpus) == EXPECTED
    assert "2, the first on line 7" in corpus.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(ROWS) + 'food,"cut o', "line 7: a quote"),
        (table(ROWS) + "foo", "line 7 has 1 cell"),
        (table(ROWS) + "food,salt, pepper\n", "line 7 has 3 cells"),
        ("__label__a x\n__label__a __label__b y\n", "line 2: it has 2 labels"),
        ("__label__a x\n__label__a y\n", "two classes"),
        ("just\nsome\nwords\n", "no table or list"),
        ("1,2\n2,3\n1,4\n2,5\n1,6\n", "no column of text"),
    ],
)
def test_bad_files_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_labelled(saved(tmp_path, content))


def test_the_answer_is_written_and_held_out_words_stay_unknown(tmp_path):
    rows = [("=1+1", f"tea only{k}") if k % 2 else ("sport", f"goal only{k}") for k in range(20)]
    instance = softmax_file(np.random.default_rng(0), path=saved(tmp_path, table(rows)), rank=3)
    estimate = trained(gd, instance.task, 30)
    assert instance.score(estimate) == 1
    for suffix, write in instance.writers.items():
        write(estimate, tmp_path / f"out{suffix}")
    written = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["predicted"] for row in written] == ["sport", "'=1+1"] * 10
    taught = {f"only{int(row['line']) - 1}" for row in written if row["held_out"] == "0"}
    with np.load(tmp_path / "out.npz") as model:
        assert len(taught) == 16
        assert set(model["rows"]) == taught | {"tea", "goal", "</s>"}
        scores = model["left"][list(model["rows"]).index("tea")] @ model["right"].T
        assert model["cols"][scores.argmax()] == "=1+1"


@pytest.fixture
def news(shared_data):
    path = shared_data / "text" / "ag_news_test.csv"
    return softmax_file(np.random.default_rng(0), path=path, rank=10)


def test_on_the_news_both_spectral_forms_lower_the_objective_sooner_than_gd(news):
    plain = trained(gd, news.task, 30)
    for blockwise in (False, True):
        spectral = trained(spectral_gd, news.task, 30, blockwise=blockwise)
        assert news.task.objective(spectral) < news.task.objective(plain)
        assert news.score(spectral) > 0.82


def test_fasttext_learns_the_news_and_repeats_itself(news):
    pytest.importorskip("fasttext")
    first, second = (fasttext(news.task, np.random.default_rng(0), 3).convert() for _ in range(2))
    assert news.score(first) > 0.82
    np.testing.assert_array_equal(first.left, second.left)
