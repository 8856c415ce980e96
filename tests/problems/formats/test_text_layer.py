import codecs
import csv
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrbench import InputError
from lrbench.spreadsheet import as_text
from lrbench_problems.formats import cells, output, text

QUICK = settings(derandomize=True, deadline=None, max_examples=25)
SAMPLE = "name,value\ncafé,1.5\n"


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end, zipped):
    raw = SAMPLE.replace("\n", end).encode(encoding)
    (tmp_path / "a.csv").write_bytes(gzip.compress(raw) if zipped else raw)
    assert text.read_text(tmp_path / "a.csv") == SAMPLE


def test_a_guessed_code_page_is_reported_and_can_be_overridden(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("Москва,1".encode("cp1251"))
    assert text.decode(path).guessed == "cp1252"
    assert text.decode(path, "cp1251") == ("Москва,1".encode(), "")
    with pytest.raises(InputError, match="unknown"):
        text.decode(path, "klingon")


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (gzip.compress(SAMPLE.encode() * 50, mtime=0)[:-12], "cut-off"),
        (SAMPLE.encode("utf-16")[:-1], "cut off"),
        (b"\x89PNG\0\0\0\1" * 3, "not a text file"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, raw, message):
    (tmp_path / "a.csv").write_bytes(raw)
    with pytest.raises(InputError, match=message):
        text.read_text(tmp_path / "a.csv")


def test_the_size_limit_counts_decompressed_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1" * 1001))
    with pytest.raises(InputError, match="limit"):
        text.read_text(tmp_path / "a.gz")


def test_the_cache_notices_a_changed_file(tmp_path):
    calls = []
    read = text.cached_by_file(lambda path: calls.append(1) or path.read_text())
    (path := tmp_path / "a").write_text("one")
    assert (read(path), read(path), len(calls)) == ("one", "one", 1)
    path.write_text("other")
    assert read(path) == "other"


@QUICK
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(-(10**12), 10**12))
def test_numbers_round_trip_under_both_marks(value, large):
    spelled = [repr(value), f"{large:,}.25"]
    wanted = [value, float(f"{large}.25")]
    assert cells.numbers(spelled, "point", str).tolist() == wanted
    swapped = [cell.translate(str.maketrans(".,", ",.")) for cell in spelled]
    assert cells.numbers(swapped, "comma", str).tolist() == wanted


@pytest.mark.parametrize("cell", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\tx"])
def test_a_formula_stays_text(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["-5", "+1.5e3", "a=b", "007", ""])
def test_other_labels_are_left_alone(cell):
    assert as_text(cell) == cell


def test_written_tables_keep_labels_as_text_and_every_digit(tmp_path):
    rows = [["=1+1", 'a,"b"', -1 / 3, float("nan")]]
    output.write_csv(tmp_path / "a.csv", rows)
    with (tmp_path / "a.csv").open() as file:
        assert list(csv.reader(file)) == [["'=1+1", 'a,"b"', repr(-1 / 3), ""]]
    openpyxl = pytest.importorskip("openpyxl")
    output.write_xlsx(tmp_path / "a.xlsx", rows)
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert (sheet["A1"].value, sheet["A1"].data_type) == ("=1+1", "s")
    assert sheet["C1"].value == pytest.approx(-1 / 3, rel=1e-15)
