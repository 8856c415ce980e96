"""Tables and lists, in text and in workbooks."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrbench import InputError
from lrbench_problems.formats.matrix.reading import Reading, read_matrix

QUICK = settings(derandomize=True, deadline=None, max_examples=25)
NAN = np.nan
TABLE = [[1.5, NAN, 3, 0], [4, 5.25, -6, 7], [NAN, 0, 2, 1200.5]]
BARE = "1.5,,3,0\n4,5.25,-6,7\n,0,2,1200.5\n"
LABELLED = "a,1.5,,3,0\nb,4,5.25,-6,7\nc,,0,2,1200.5\n"
LISTED = [[4.5, 3, NAN], [NAN, 0, 2]]
LIST = "1,7,4.5\n1,8,3\n2,8,0\n2,9,2\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder, count = tmp_path_factory.mktemp("sheets"), iter(range(10**6))

    def read(content, **options):
        (path := folder / f"{next(count)}.csv").write_bytes(content.encode())
        return read_matrix(path, Reading(**options))

    return read


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace(",", "\t"),
        BARE.replace(",", "|"),
        BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", " , "),
        BARE.replace("\n", ",\n"),
        BARE.replace("\n", "\n\n  \n"),
        BARE + ",,,\n,,,\n",
        BARE.rstrip(),
        "sep=;\n" + BARE.replace(",", ";"),
        "My data\n\n" + BARE,
        "My data,,,\n,,,\n" + BARE,
        "# made in 2020, by me\n" + BARE + "# end\n",
        "w,x,y,z\n" + BARE,
        "# w,x,y,z\n" + BARE,
        "0,1,2,3\n" + BARE,
        "1990,1991,1992,1993\n" + BARE,
        "1.5,NA,3,0\n4,5.25,-6,7\n?,0,2,1200.5\n",
        "1.5,NULL,3,0\n4,5.25,−6,7\n#N/A,0,2,1200.5\n",
        "  1.5   nan 3 0\n4\t5.25 -6  7 \nNaN 0 2 1.2005E3\n",
        "# w x y z\n1.5 nan 3 0\n4 5.25 -6 7\nnan 0 2 1200.5\n",
        "1,5 NA 3 0\n4 5,25 -6 7\nNA 0 2 1200,5\n",
        '"1.5","","3","0"\n"4","5.25","-6","7"\n"","0","2","1,200.5"\n',
        '"1,5",,3,0\n4,"5,25",-6,7\n,0,2,"1.200,5"\n',
        LABELLED,
        LABELLED.replace(",", "\t").replace("a", "Room 1").replace("b", "Room 2 3"),
        LABELLED.replace("b,", "NA,"),
        LABELLED.replace("\n", "\n,,,,\n"),
        "name,w,x,y,z\n" + LABELLED,
        "w,x,y,z\n" + LABELLED,
        ",0,1,2,3\n" + LABELLED,
        "country,1993,1992,1991,1990\n" + LABELLED,
        "sample,400.5,401,401.5,402\n" + LABELLED,
        '"Source","A survey",\n\n"Year",2020,\n\nname,w,x,y,z,\n' + LABELLED.replace("\n", ",\n"),
        "Details,Years,,,\nname,1990,1991,1992,1993\n" + LABELLED,
        ",0,1,2,3\n0,1.5,,3,0\n1,4,5.25,-6,7\n2,,0,2,1200.5\n",
        "userId,31,5,17,2\n9,1.5,,3,0\n4,4,5.25,-6,7\n6,,0,2,1200.5\n",
        "ID,w,x,y,z\n9,1.5,,3,0\n4,4,5.25,-6,7\n6,,0,2,1200.5\n",
        "007,1.5,,3,0\n012,4,5.25,-6,7\n3,,0,2,1200.5\n",
        "no,name,w,x,y,z\n1,a,1.5,,3,0\n2,b,4,5.25,-6,7\n3,c,,0,2,1200.5\n",
        "w,x,y,z,note\n1.5,,3,0,fine\n4,5.25,-6,7,\n,0,2,1200.5,odd\n",
    ],
)
def test_a_table_is_the_same_however_it_was_saved(read, content):
    np.testing.assert_array_equal(read(content).dense(), TABLE)


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST.replace(",", "::"),
        LIST.replace(",", " "),
        LIST.replace(",", ";").replace(".", ","),
        LIST.replace("\n", ",\n"),
        LIST.replace("\n", ",964982703\n").replace(",", "\t"),
        LIST + "1,7,4.50\n",
        "user,item,rating\n" + LIST + "1,9,NA\n1,7,\n",
        "2,9,2\n1,8,3\n2,8,0\n1,7,4.5\n",
        "a,b,c\n" + LIST,
        "Ratings, as exported\n\n User ID , Movie ID , RATING \n" + LIST,
        "My ratings file\nuser item rating\n" + LIST.replace(",", " "),
        "Rating,Movie,User\n4.5,7,1\n3,8,1\n0,8,2\n2,9,2\n",
        ",user,item,rating\n0,1,7,4.5\n1,1,8,3\n2,2,8,0\n3,2,9,2\n",
        ",who,what,much\n0,ann,x,4.5\n1,ann,y,3\n2,bob,y,0\n3,bob,z,2\n",
        'ann,"x, the",4.5\nann,y,3\nbob,y,0\nbob,z,2\n',
        "#1,x,4.5\n#1,y,3\n#2,y,0\n#2,z,2\n",
        "0e0 0e0 4.5\n0e0 1e0 3\n1e0 1e0 0\n1e0 2e0 2\n",
    ],
)
def test_a_list_is_the_same_however_it_was_saved(read, content):
    np.testing.assert_array_equal(read(content).dense(), LISTED)


def test_ids_are_text(read):
    matrix = read("user,item,rating\nNA,007,1\nNA,7,2\nb,10,3\n")
    assert (matrix.row_labels, matrix.col_labels) == (["NA", "b"], ["007", "7", "10"])
    assert "'007' and '7' are kept apart" in matrix.warnings[0]


def test_a_multiplication_table_is_all_data_with_a_warning(read):
    table = np.outer(range(1, 8), range(1, 6))
    matrix = read("".join(",".join(map(str, row)) + "\n" for row in table))
    np.testing.assert_array_equal(matrix.dense(), table)
    assert "labels=1" in matrix.warnings[0]
    assert "header=true" in matrix.warnings[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BARE.replace("-6", "six"), "line 2, column 3: 'six'"),
        (BARE.replace("-6", "1_0"), "line 2, column 3: '1_0'"),
        (BARE.replace("1.5", "#DIV/0!"), "line 1, column 1"),
        (BARE.replace("1.5", "one"), "line 1, column 1"),
        (BARE.replace(",3,", ",three,"), "line 1, column 3"),
        ("\nw,x,y,z\n" + BARE.replace("-6", "-Inf"), "line 4, column 'y'.*infinite"),
        (BARE.replace("-6", "1e999"), "line 2.*infinite"),
        (BARE[:-9], "line 3 has 3 cells.*cut off"),
        (BARE.replace("5.25", "5,25"), "line 2 has 5 cells"),
        (BARE.replace("1200.5\n", '"12'), "line 3: a quote is never closed"),
        (BARE.replace(",", ";").replace("5.25", "5,25"), "line 2.*decimal=comma"),
        ('"1,500",2,3,4\n4,5,6,"7,250"\n', "1500 with decimal=point and 1.5 with decimal=comma"),
        (LIST + "1,8,3.5\n", r"lines 2 and 5: entry \(1, 8\).*duplicates="),
        ("user,item,rating\nann,x,good\nann,y,3\nbob,y,2\n", "line 2, column 'rating': 'good'"),
        ("ann,x,good\nann,y,3\nbob,y,2\nbob,x,1\n", "line 1, column 3: 'good'"),
        ("user,item,rating\n" + LIST + "3,", "line 6 has 2 cells"),
        ("user,item,rating\n" + LIST + "3,9,", "line 6 is cut off before its value"),
        ("user,item,rating\n" + LIST + ",9,1\n", "line 6: an id is missing"),
        ("1,2,3\n1,5,6\n7,8,9\n", "layout=table or layout=list"),
        ("user,item,rating\n", "no table or list"),
    ],
)
def test_a_fault_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        ("1,2,3\n1,5,6\n", {"layout": "table"}, [[1, 2, 3], [1, 5, 6]]),
        ("1,2,3\n1,5,6\n", {"layout": "list"}, [[3, 6]]),
        ("1,2,3\n1,5,6\n", {"columns": "2+1+3"}, [[3], [6]]),
        ("a,b,c,d\n1,2,3,4\n1,5,6,7\n", {"columns": "A+b+d"}, [[4, 7]]),
        ("1,2,3\n1,5,6\n", {"labels": 1, "header": True}, [[5, 6]]),
        ("0,1,2,3\n9,5,6,1\n", {"header": False}, [[0, 1, 2, 3], [9, 5, 6, 1]]),
        ("id,a\n4,2\n5,6\n", {"labels": 0}, [[4, 2], [5, 6]]),
        ("1,-999\n0,2\n", {"missing": -999}, [[1, NAN], [0, 2]]),
        ("1,500\t2\n3\t4\n", {"decimal": "point"}, [[1500, 2], [3, 4]]),
        ("1,500\t2\n3\t4\n", {"decimal": "comma"}, [[1.5, 2], [3, 4]]),
        ("a,x,1\nb,x,9\na,x,2\na,x,6\n", {"duplicates": "first"}, [[1], [9]]),
        ("a,x,1\nb,x,9\na,x,2\na,x,6\n", {"duplicates": "last"}, [[6], [9]]),
        ("a,x,1\nb,x,9\na,x,2\na,x,6\n", {"duplicates": "mean"}, [[3], [9]]),
    ],
)
def test_options_settle_what_a_file_leaves_open(read, content, options, wanted):
    np.testing.assert_array_equal(read(content, **options).dense(), wanted)


def test_an_option_for_another_format_is_refused(read):
    with pytest.raises(InputError, match="sheet= does not apply"):
        read(BARE, sheet="one")


def test_only_ratings_count_as_ratings(read):
    assert read(LIST).ratings
    assert read("user,item,rating\n" + LIST.replace("4.5", "4.37")).ratings
    assert not read(LIST.replace("4.5", "4.37")).ratings
    assert not read("row,col,value\n" + LIST).ratings
    assert not read(BARE).ratings


@QUICK
@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(4, 15), st.integers(3, 9)),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ",")]),
    st.tuples(st.booleans(), st.booleans()),
    st.sampled_from(["", "NA", "nan", "null", "?"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_tables_that_pandas_writes_round_trip(read, seed, shape, marks, named, gap, quoting):
    rng = np.random.default_rng(seed)
    table = rng.standard_normal(shape) * 10.0 ** rng.integers(-9, 10)
    table[1:-1][rng.random((shape[0] - 2, shape[1])) < 0.3] = NAN
    content = pd.DataFrame(table).to_csv(
        sep=marks[0], decimal=marks[1], header=named[0], index=named[1], na_rep=gap, quoting=quoting
    )
    np.testing.assert_array_equal(read(content).dense(), table)


IDS = st.text('ab07 ,;é"', min_size=1, max_size=20).map(str.strip).filter(bool)


@QUICK
@given(
    st.dictionaries(st.tuples(IDS, IDS), st.floats(-1e9, 1e9), min_size=2, max_size=30),
)
def test_lists_round_trip(read, entries):
    file = io.StringIO()
    csv.writer(file).writerows([("user", "item", "value"), *((*k, v) for k, v in entries.items())])
    got = read(file.getvalue())
    triplets = zip(got.rows, got.cols, got.values, strict=True)
    assert {(got.row_labels[i], got.col_labels[j]): v for i, j, v in triplets} == entries


@pytest.mark.parametrize(
    ("last", "message"),
    [("3,9", "has 2 cells"), ("3,9,4,5", "has 4 cells"), ("3,9,x", "'x'"), ("1,7,1", "2 and 6")],
)
def test_a_faulty_last_line_is_no_footnote(read, last, message):
    with pytest.raises(InputError, match=message):
        read(f"user,item,rating\n{LIST}{last}\n")


def test_workbooks(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Read the next sheet"])
    sheet = book.create_sheet("data")
    sheet.append([None, "A title"])
    sheet.append([])
    sheet.append([None, "name", 1990, 1991, 1992, 1993])
    for label, row in zip(["=1+1", "007", "c"], TABLE, strict=True):
        sheet.append([None, label, *(None if np.isnan(value) else value for value in row)])
    book.save(path := tmp_path / "a.xlsx")
    matrix = read_matrix(path)
    np.testing.assert_array_equal(matrix.dense(), TABLE)
    assert (matrix.row_labels, matrix.col_labels[0]) == (["=1+1", "007", "c"], "1990")

    book.create_sheet("more").append([1, "2,5", 3.25, 4])
    sheet["D5"] = "=1/0"
    book.save(path := tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="data, more: choose one with sheet="):
        read_matrix(path)
    with pytest.raises(InputError, match="row 5, column '1991': '=1/0'"):
        read_matrix(path, Reading(sheet="data"))
    assert read_matrix(path, Reading(sheet="more")).values.tolist() == [1, 2.5, 3.25, 4]


def test_public_files_agree_with_pandas(shared_data):
    frame = pd.read_csv(path := shared_data / "tables/fertility.csv")
    matrix = read_matrix(path)
    np.testing.assert_allclose(matrix.dense(), frame.iloc[:, 4:], rtol=1e-15)
    assert matrix.row_labels == frame["Country Name"].tolist()

    path = shared_data / "ratings/movietweetings-10k.dat"
    frame = pd.read_csv(path, sep="::", engine="python", header=None, dtype={1: str})
    matrix, wanted = read_matrix(path), frame.sort_values([0, 1])
    assert matrix.labels(1)[matrix.cols].tolist() == wanted[1].tolist()
    assert matrix.values.tolist() == wanted[2].tolist()
