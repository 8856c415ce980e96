"""Files shaped like those of statistics offices, network collections, R, pandas and Octave."""

import datetime
import itertools
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lrbench import InputError
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.output import write_filled
from lrbench_problems.formats.matrix.pairs import read_pairs
from lrbench_problems.formats.matrix.reading import Reading, read_matrix
from lrbench_problems.formats.sdpa import read_sdpa
from lrbench_problems.formats.sheet import sheets, text

NAN = np.nan
TABLE = np.array([[1.5, 3, 4.5, 6], [3, NAN, 9, 12], [4.5, 9, 13.5, 18]])
ROWS = "Chad,1.5,3,4.5,6\nCuba,3,,9,12\nPeru,4.5,9,13.5,18\n"
BARE = "1.5 3 4.5 6\n3 NaN 9 12\n4.5 9 13.5 18\n"
YEARS = "country,2019,2020,2021,2022\n"


def long(header, line):
    cells = itertools.product(enumerate(["Chad", "Cuba", "Peru"]), range(4))
    lines = (
        line.format(
            name=name, code=name[:3].upper(), i=i, year=2019 + j, v=TABLE[i, j], k=4 * i + j
        )
        for (i, name), j in cells
        if (i, j) != (1, 1)
    )
    return "\n".join([header, *lines]).lstrip() + "\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content, count=itertools.count()):  # noqa: B008
        path = tmp_path / f"{next(count)}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


SAME_TABLE = {
    "names that end in id": "month,Madrid,humid,no,time\n" + ROWS,
    "fractions under a label's name": "time,a,b,c\n" + BARE.replace(" ", ","),
    "comment of three words": "# my measured data\n" + BARE,
    "comment of four words": "% id of my data\n" + BARE,
    "title of three words": "My measured data\n" + BARE,
    "commented-out row": BARE.replace("\n", "\n# 1 2 3 4\n", 1) + '# the "end\n',
    "octave": f"# Created by Octave\n# name: M\n# type: matrix\n# rows: 3\n# columns: 4\n{BARE}\n\n"
    "# name: n\n# type: scalar\n7\n",
    "R": '"2019" "2020" "2021" "2022"\n"a b" 1.5 3 4.5 6\n"c" 3 NA 9 12\n"d" 4.5 9 13.5 18\n',
    "R's row numbers": '"5" "3" "8" "1"\n"7" 1.5 3 4.5 6\n"2" 3 NA 9 12\n"4" 4.5 9 13.5 18\n',
    "R unquoted": "V1 V2 V3 V4\n1 1.5 3 4.5 6\n2 3 NA 9 12\n3 4.5 9 13.5 18\n",
    "two header rows": ",gdp,gdp,gdp,gdp\nyear,2019,2020,2021,2022\ncountry,,,,\n" + ROWS,
    "years twice": ",gdp,,pop,\n,2019,2020,2019,2020\n" + ROWS,
    "units": "country,a,b,c,d\n,kg,cm,,%\n" + ROWS,
    "no units": YEARS + ",-,-,-,-\n" + ROWS,
    "falling years": "Land,2022,2021,2020,2019\n" + ROWS,
    "years and no labels": "2022 2020 2015 2000\n" + BARE,
    "numbered levels": "v,a,a,b,b\nk,1,2,1,2\nc,,,,\n" + ROWS,
    "R's print": " [,1] [,2] [,3] [,4]\n[1,] 1.5 3 4.5 6\n[2,] 3 NA 9 12\n[3,] 4.5 9 13.5 18\n",
    "percent names": "dose,10%,20%,30%,40%\n" + ROWS,
    "footnote": YEARS + ROWS + "\nSource: statistics office\n",
    "padded footnotes": YEARS
    + ROWS
    + ",,,,\nData from database: WDI,,,,\nLast Updated: 2024,,,,\n",
    "numbered footnotes": YEARS + ROWS + '\n"footnoteSeqID","Footnote"\n1,"An estimate, of 2019"\n',
    "long footnote": YEARS + ROWS + '__________\n"Figures are\nprovisional."\n© Office, 2024',
    "spaced footnote": BARE + "Measured on 3 May 2020 by us\n",
    "world bank": '"Data Source","WDI",\n\n"Last Updated Date","2024-06-28",\n\n'
    + (YEARS + ROWS).replace("\n", ",\n"),
    "genesis": "Tabelle: 12411-0010\nBevölkerung: Länder, Tag;;;;\n"
    ";Jahr;;;\n;2019;2020;2021;2022\n"
    + ROWS.replace(",,", ",-,").replace(",", ";").replace(".", ",")
    + "__________\nStand: 01.02.2024 / 10:00:00\n",
    "eurostat": "freq,geo\\TIME\t2019 \t2020 \t2021 \t2022 \nA,AT\t1.5 p\t3 \t4.5 \t6 be\n"
    "A,BE\t3 \t: c\t9 \t12 \nA,CY\t4.5 \t9 e\t13.5 \t18 \n",
    "flags in columns": "TIME,2019,,2020,,2021,,2022,\nGEO (Labels),,,,,,,,\n"
    "Chad,1.5,p,3,,4.5,,6,e\nCuba,3,,:,,9,,12,\nPeru,4.5,,9,,13.5,,18,p\n",
    "a year at the end": YEARS.replace("\n", ",Estimates Start After\n")
    + "Chad,1.5,3,4.5,6,2021\nCuba,3,,9,12,2019\nPeru,4.5,9,13.5,18,2021\n",
    "dates as numbers": "20240130,1.5,3,4.5,6\n20240131,3,,9,12\n20240201,4.5,9,13.5,18\n",
    "long names": YEARS + ROWS.replace("Cuba", "Republic of Cuba " * 3),
    "percentages": YEARS + "Chad,1.5%,3%,4.5%,6%\nCuba,3%,,9%,12%\nPeru,4.5%,9%,13.5%,18%\n",
    "a label like a comment": YEARS + ROWS.replace("Cuba", "% of GDP"),
    "a label like a footnote": YEARS + ROWS.replace("Peru", "Source: wells"),
    "an id at the end": "a,b,c,d,record_id\n1.5,3,4.5,6,907\n3,,9,12,31\n4.5,9,13.5,18,55\n",
    "markdown": "|    | a | b | c | d |\n|:---|--:|--:|--:|--:|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in ROWS.split()),
    "printed frame": pd.DataFrame(TABLE, pd.Index([7, 3, 5], name="n"), [*"abcd"]).to_string(),
    "codes": long("Entity,Code,Year,GDP", "{name},{code},{year},{v}"),
    "codes, no header": long("", "{name},{code},{year},{v}"),
    "numeric codes": long("Land,Kennziffer,Jahr,Wert", "{name},{i},{year},{v}"),
    "leading id": long("id,who,when,much", "{k},{name},{year},{v}"),
    "region first": long("Region,Country,Year,Rate", "R{i:.0f},{name},{year},{v}").replace(
        "R2", "R1"
    ),
    "value first": long("amount,who,when", "{v},{name},Y{year}"),
    "sdmx": long(
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:X(1.0),01/02/24 23:00:00,A,PC,{code},{year},{v},",
    ),
    "faostat": long(
        "Domain,Area Code,Area,Item Code,Item,Year Code,Year,Unit,Value,Flag",
        "Crops,{i},{name},15,Wheat,{year},{year},t,{v},A",
    ),
    "konect": long("% bip weighted\n% 11 3 4", "{i} {year} {v} 88000001{i}"),
    "octave sparse": "# name: S\n# type: sparse matrix\n# nnz: 11\n# rows: 3\n# columns: 4\n"
    + "".join(f"{i + 1} {j + 1} {TABLE[i, j]}\n" for i, j in np.argwhere(TABLE > 0)),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_download_gives_the_same_table(saved, form):
    np.testing.assert_array_equal(read_matrix(saved(SAME_TABLE[form])).dense(), TABLE)


@pytest.mark.parametrize(
    ("content", "shape"),
    [
        ("month,Madrid,Paris\nJan,6,5\nFeb,8,6\nMar,11,9\n", (3, 2)),
        ("Land,2019,2020,2021\nA,1900,2300,2150\nB,2010,1800,2500\n", (2, 3)),
        ("geo\t2019\t2020\nAT\t:\t2.1\nBE\t:\t4.2\nCY\t3.3\t6.3\n", (3, 2)),
        (YEARS + "Aruba,,,,\n" + ROWS + "Zimbabwe,,,,\n", (5, 4)),
        (
            "id,age,income\n" + "".join(f"{k + 5},{30 + k % 4},{k * k}\n" for k in range(20)),
            (20, 2),
        ),
        ("Probe,400,450,500,550\na,3,1,4,1\nb,5,9,2,6\nc,5,3,5,8\n", (3, 4)),
        ("name,code,value\nChad,TCD,1\nCuba,CUB,2\nPeru,PER,4\n", (3, 1)),
        ("user,item,rating\nann,Am\u00e9lie,4\nbob,Ame\u0301lie,5\nbob,Dune,2\n", (2, 2)),
    ],
)
def test_values_decide_before_names(saved, content, shape):
    assert read_matrix(saved(content)).shape == shape


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        (
            "L;a;b\nA;1.200;600\nB;400;2.400\n",
            "1.2 with decimal=point and 1200",
            {"decimal": "comma"},
            1200,
        ),
        ("g,2019,2020\nA,7,1\nB,x,2\nC,x,3\n", "missing=x", {"missing": "x+-999"}, 7),
        (
            "0,1,2\n50,3,1\n20,3,4\n50,1,2\n20,1,3\n",
            "header=true.*header=false",
            {"header": True},
            3,
        ),
        (
            "geo,sex,year,value\n"
            + "".join(f"{g},{s},{y},4\n" for g in "AB" for s in "fm" for y in (2019, 2020)),
            "more than two axes",
            {"columns": "geo+year+value"},
            4,
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(saved, content, message, options, first):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content))
    assert read_matrix(saved(content), Reading(**options)).values[0] == first


def test_only_a_file_that_breaks_off_is_called_cut_off(saved):
    with pytest.raises(InputError, match=r"line 4 has 3 cells.*cut off"):
        read_matrix(saved(YEARS + ROWS[:-9]))
    with pytest.raises(InputError, match="line 3 has 4 cells") as refusal:
        read_matrix(saved(YEARS + ROWS.replace(",,", ",")))
    assert "cut off" not in str(refusal.value)


@pytest.mark.parametrize("quoted", [False, True])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_fault_far_from_both_ends_is_found(saved, separator, quoted):
    label = f'"a{separator}b"' if quoted else "a"
    lines = [separator.join([label, "1.5", "2", "3", "NA"])] * 4000
    for faulty, message in [(lines[0][:-3], "has 4 cells"), (lines[0].replace("3", "x"), "'x'")]:
        with pytest.raises(InputError, match=f"line 2001.*{message}"):
            read_matrix(saved("\n".join([*lines[:2000], faulty, *lines[2000:]])))


def test_sizes_that_no_data_back_are_refused(saved, tmp_path):
    with pytest.raises(InputError, match="nearly all rows or columns empty"):
        read_matrix(
            saved("%%MatrixMarket matrix coordinate real general\n99999999 99999999 1\n1 1 1")
        )
    with pytest.raises(InputError, match="line 1 is past the limit"):
        read_matrix(saved("1," * 300_000))
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([1, 2, 3])
    book.active["XFD70000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="XFD70000, far from"):
        read_matrix(tmp_path / "far.xlsx")


def filled(path, out):
    matrix = read_matrix(path)
    write_filled(out, out.suffix, matrix, np.nan_to_num(matrix.dense(), nan=7.25))
    return out


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-8"])
def test_text_comes_back_as_it_came(saved, tmp_path, encoding):
    content = (
        '"Anteile, 2024"\r\n\r\nOrt;a;b;c\r\nKöln;1,50%;-3%;4,5%\r\nZürich;3%;{};9%\r\n'
        "Genève;4,5%;9%;13,5%\r\n\r\nQuelle: Amt\r\n"
    )
    out = filled(saved(content.format("..").encode(encoding)), tmp_path / "out.csv")
    assert out.read_bytes() == content.format("7,25%").encode(encoding)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_what_is_written_is_read_back(saved, tmp_path, form, suffix):
    if suffix == ".xlsx":
        pytest.importorskip("openpyxl")
    out = filled(saved(SAME_TABLE[form]), tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(read_matrix(out).dense(), np.nan_to_num(TABLE, nan=7.25))


def test_a_formula_in_a_title_or_label_is_written_as_text(saved, tmp_path):
    out = filled(saved("=1+1\n" + YEARS + ROWS.replace("Cuba", "@SUM(A1)")), tmp_path / "out.csv")
    assert out.read_text().startswith("'=1+1\n") and "\n'@SUM(A1),3,7.25," in out.read_text()


@pytest.mark.parametrize("listed", [False, True])
def test_a_workbook_keeps_its_sheet_and_types(tmp_path, listed):
    openpyxl = pytest.importorskip("openpyxl")
    days = [datetime.datetime(2024, 1, day) for day in (1, 2, 3)]
    rows = [("date", 2019, 2020, 2021, 2022), *zip(days, *TABLE.T.tolist(), strict=True)]
    if listed:
        cells = [(days[i], 2019 + j, TABLE[i, j]) for i, j in np.ndindex(3, 4)]
        rows = [("date", "year", "value"), *cells]
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in rows:
        book.active.append([None if cell is NAN or cell != cell else cell for cell in row])
    book.active["C2"].number_format = "0.0%"
    book.save(tmp_path / "in.xlsx")
    sheet = openpyxl.load_workbook(filled(tmp_path / "in.xlsx", tmp_path / "out.xlsx"))["Data"]
    assert list(sheet.values) == [tuple(c if c == c else 7.25 for c in row) for row in rows]
    assert listed or sheet["C3"].number_format == "0.0%"


SQUARE = {
    "pandas' index": ",source,target\n0,a,b\n1,b,c\n2,c,d\n3,d,a\n",
    "an index over numbers": ",0,1\n0,1,2\n1,2,3\n2,3,4\n3,4,1\n",
    "an index and no header": "0,a,b\n1,b,c\n2,c,d\n3,d,a\n",
    "R": '"from" "to"\n"1" 2 3\n"2" 3 4\n"3" 4 1\n"4" 1 2\n',
    "R's own names": '"V1" "V2"\n"1" "a" "b"\n"2" "b" "c"\n"3" "c" "d"\n"4" "d" "a"\n',
    "one percent": "%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 2\n4 3\n4 1\n",
    "times": "source,target,timestamp\na,b,1700000000\nb,c,1700000100\n"
    "c,d,1700000200\nd,a,1700000300\n",
    "times and no header": "1 2 1082040961\n2 3 1082155839\n3 4 1082414391\n4 1 1082439619\n",
    "years": "from,to,year\n1,2,2019\n2,3,2020\n3,4,2019\n4,1,2021\n",
    "snap": "# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n4\t1\n",
    "konect": "% sym unweighted\n% 4 4 4\n1 2 1 1082040961\n2 3 1 1082155839\n"
    "3 4 1 1082414391\n4 1 1 1082439619\n",
    "footnote": "from,to\na,b\nb,c\nc,d\nd,a\n\nSource: a survey\n",
    "short names": "u,v\na,b\nb,c\nc,d\nd,a\n",
    "time first": "t i j\n20 1 2\n40 2 3\n60 3 4\n80 4 1\n",
    "unix times first": "1082040961 1 2\n1082040961 2 3\n1082414391 3 4\n1082439619 4 1\n",
    "dates first": "2020-01-01,a,b\n2020-01-01,b,c\n2020-01-02,c,d\n2020-01-02,d,a\n",
    "years first": "year,one,other\n2019,1,2\n2019,2,3\n2020,3,4\n2020,4,1\n",
    "a type": "sender,receiver,type\n1,2,3\n2,3,1\n3,4,2\n4,1,3\n",
    "a kind between": "a pp b\nb pp c\nc pp d\nd pp a\n",
    "weight first": "weight,target,source\n1,a,b\n1,b,c\n1,c,d\n1,d,a\n",
    "nodes like a header": "node1 node2\nnode2 node3\nnode3 node4\nnode4 node1\n",
    "weights beside them": "node1,node2,1\nnode2,node3,1\nnode3,node4,1\nnode4,node1,1\n",
    "remarks": "1 2 # first\n2 3\n# more\n3 4\n4 1\n",
}


@pytest.mark.parametrize("form", SQUARE)
def test_a_download_gives_the_same_graph(saved, form):
    graph = read_edges(saved(SQUARE[form]))
    assert graph.edges.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]
    assert len(graph.labels) == 4 and not graph.weighted


@pytest.mark.parametrize("top", ["% bip unweighted\n% 6 3 3\n", "user item\n"])
def test_the_two_sides_of_a_graph_are_kept_apart(saved, top):
    path = saved(top + "1 1\n1 2\n2 2\n2 3\n3 3\n3 1\n")
    assert read_edges(path).edges.tolist() == [[0, 3], [0, 4], [1, 4], [1, 5], [2, 3], [2, 5]]
    assert len(read_edges(path, bipartite=False).labels) == 3


def test_a_doubt_about_a_graph_names_the_option(saved):
    path = saved("0,4,2\n1,3,4\n2,1,3\n3,2,1\n")
    with pytest.raises(InputError, match=r"columns=2\+3 .* columns=1\+2\+3"):
        read_edges(path)
    assert read_edges(path, columns="2+3").labels == ["1", "2", "3", "4"]
    with pytest.raises(InputError, match="adjacency matrix"):
        read_edges(saved("0,1,1\n1,0,0\n1,0,0\n"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0,1\n1,2\n2,3\n3,4\n4,1\n", {"header": True}),
        ("20\t1\t2\n20\t2\t3\n40\t3\t4\n60\t4\t1\n", {"columns": "2+3"}),
        ("0.5 1 2\n0.7 2 3\n1.5 3 4\n2.25 4 1\n", {"columns": "2+3"}),
        ("7,a,b\n7,b,c\n9,c,d\n9,d,a\n", {"columns": "2+3"}),
        ("1 2 2019\n2 3 2020\n3 4 2019\n4 1 2021\n", {"columns": "1+2"}),
    ],
)
def test_a_default_header_or_a_time_is_not_taken_for_an_edge(saved, content, options):
    ((option, value),) = options.items()
    with pytest.raises(InputError, match=re.escape(f"{option}={str(value).lower()}")):
        read_edges(saved(content))
    graph = read_edges(saved(content), **options)
    assert graph.edges.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]] and not graph.weighted


def test_a_first_edge_that_could_be_a_default_header_is_read_with_a_warning(saved):
    graph = read_edges(saved("0,1\n0,3\n1,2\n2,3\n"))
    assert len(graph.edges) == 4 and "header=true" in graph.warnings[0]
    assert not read_edges(saved("0 1\n0 3\n1 2\n2 3\n")).warnings


@pytest.mark.parametrize("width", [2, 5, 12])
@pytest.mark.parametrize("levels", [(6, 4), (2, 3, 4)])
@pytest.mark.parametrize("named", [False, True])
def test_an_index_of_several_whole_numbers_is_never_data(saved, named, levels, width):
    table = np.random.default_rng(0).integers(10, 90, (24, width))
    titles = [*"gkl"][: len(levels)] if named else None
    index = pd.MultiIndex.from_product([range(n) for n in levels], names=titles)
    path = saved(pd.DataFrame(table, index).add_prefix("x").to_csv())
    if named:
        with pytest.raises(InputError, match=r"layout=table|labels=|columns="):
            read_matrix(path)
        with pytest.raises(InputError, match=f"labels={len(levels)}"):
            read_matrix(path, Reading(layout="table"))
    found = read_matrix(path, Reading(labels=len(levels) if named else None))
    np.testing.assert_array_equal(found.dense(), table)


def test_a_header_of_several_whole_numbers_is_never_data(saved):
    table = np.random.default_rng(0).integers(10, 90, (6, 4))
    frame = pd.DataFrame(table, columns=pd.MultiIndex.from_product([[1, 2], [1, 2]]))
    np.testing.assert_array_equal(read_matrix(saved(frame.to_csv())).dense(), table)


@pytest.mark.parametrize(
    ("columns", "turned"), [("1+2+3", False), ("0+1+2", False), ("2+1+3", True)]
)
def test_columns_are_chosen_under_a_default_header(saved, columns, turned):
    found = read_matrix(saved(long("0,1,2", "{i},{year},{v}")), Reading(columns=columns))
    np.testing.assert_array_equal(found.dense(), TABLE.T if turned else TABLE)


def test_ratings_by_date_have_a_row_for_each_date(saved):
    found = read_matrix(saved(long("item,rating,date", "{name},{v},{year}-01-01")))
    np.testing.assert_array_equal(found.dense(), TABLE.T)


@pytest.mark.parametrize(
    ("header", "line", "message"),
    [
        ("", "2020-01-0{r},{u},{i},{r}", "layout=list"),
        ("", "{u},{r},m{i}", "layout=list"),
        ("user,item,timestamp\n", "{u},{i},17000000{r}0", "pairs and no values"),
        ("", "1 1:{u} 3:{i}", "LIBSVM"),
    ],
)
def test_a_list_in_another_order_is_not_taken_for_a_table(saved, header, line, message):
    rng = np.random.default_rng(0)
    pairs = zip(*np.divmod(rng.choice(120, 80, replace=False), 10), strict=True)
    lines = (line.format(u=u, i=i, r=rng.integers(1, 6)) for u, i in pairs)
    with pytest.raises(InputError, match=message):
        read_matrix(saved(header + "\n".join(lines)))


def test_a_repeated_header_is_refused(saved):
    with pytest.raises(InputError, match="line 5 repeats the header"):
        read_matrix(saved(YEARS + ROWS + YEARS + ROWS.upper()))


@pytest.mark.parametrize("last", ["n", "n" * 8, "name" * 5, "é" * 40])
def test_names_are_whole_and_in_order_whatever_their_length(saved, last):
    names = [f"n{k}" for k in range(3000)]
    names[1500] = last
    graph = read_edges(saved("".join(f"{a},{b}\n" for a, b in itertools.pairwise(names))))
    assert graph.labels == sorted(names)
    found = {frozenset(graph.labels[k] for k in edge) for edge in graph.edges}
    assert found == set(map(frozenset, itertools.pairwise(names)))


def test_the_width_of_a_table_is_limited_by_memory_alone(saved, monkeypatch):
    monkeypatch.setattr(sheets, "_MANY_CELLS", 1000)
    table = np.random.default_rng(0).standard_normal((3, 1500))
    content = pd.DataFrame(table, ["NA", "b", "c"]).add_prefix("x").to_csv()
    found = read_matrix(saved(content))
    np.testing.assert_array_equal(found.dense(), table)
    assert found.row_labels == ["NA", "b", "c"]
    monkeypatch.setattr(text.psutil, "virtual_memory", lambda: SimpleNamespace(available=10**6))
    with pytest.raises(InputError, match="1,501 cells, needs at least"):
        read_matrix(saved(content))


def test_an_empty_last_constraint_is_a_warning(saved):
    program = read_sdpa(saved("2\n1\n2\n1 0\n0 1 1 2 1\n1 1 1 1 1\n"))
    assert program.values.tolist() == [1, 0] and "constraint 2 has no entry" in program.warnings[0]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("bob,y\nzed,x\nbob,y\n", None),
        ("film,who\ny,bob\nx,zed\ny,bob\n", None),
        (",user,item\n0,bob,y\n1,zed,x\n2,bob,y\n", None),
        ("who,film,stars\nbob,y,4\nzed,x,2\nbob,y,5\n", [4, 2, 5]),
    ],
)
def test_pairs_keep_their_order(saved, content, values):
    matrix = read_matrix(saved("who,film,stars\nann,x,1\nann,y,2\nbob,x,3\n"))
    pairs = read_pairs(saved(content), matrix, Reading())
    assert (pairs.rows.tolist(), pairs.cols.tolist()) == ([1, -1, 1], [1, 0, 1])
    assert pairs.row_ids == ["bob", "zed", "bob"]
    assert (pairs.values is None) if values is None else pairs.values.tolist() == values


@pytest.mark.parametrize(
    "content",
    [
        '"2019" "2020" "2021" "2022"\n"a b" 1.5 3 4.5 6\n"%" 3 NA 9 12\n"d" 4.5 9 13.5 18\n',
        YEARS + 'a,1.5,3,4.5,6\n"# revised, in May",,,,\n"%",3,,9,12\nd,4.5,9,13.5,18\n',
    ],
)
def test_a_quoted_mark_is_a_label_only_beside_numbers(saved, tmp_path, content):
    matrix = read_matrix(saved(content))
    np.testing.assert_array_equal(matrix.dense(), TABLE)
    write_filled(tmp_path / "out.csv", ".csv", matrix, np.nan_to_num(TABLE, nan=7))
    assert read_matrix(tmp_path / "out.csv").dense()[1].tolist() == [3, 7, 9, 12]


def test_pairs_under_a_header_that_does_not_fit_are_refused(saved):
    matrix = read_matrix(saved("who,film,stars\nann,x,1\nann,y,2\nbob,x,3\n"))
    with pytest.raises(InputError, match="does not fit its lines"):
        read_pairs(saved(",\x0c,s\u00a0tars\n0,bob,y,4\n1,a,x,2\n"), matrix, Reading())
