import bz2
import codecs
import csv
import gzip
import io
import lzma
import pickle
import zipfile
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrbench import InputError
from lrbench.support.text import as_text
from lrbench_problems.formats.matrix import output
from lrbench_problems.formats.sheet import cells, text

QUICK = settings(derandomize=True, deadline=None, max_examples=25)
SAMPLE = "name,value\ncafé,1.5\n"


def read_text(path):
    return text.decode(text.read_bytes(path), path.name).data.decode()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda raw: lzma.compress(raw, preset=0),
    "zip": lambda raw: zipped({"a/": b"", "a/b.csv": raw, "readme.html": b"x", "__MACOSX/b": b"x"}),
}


@pytest.mark.parametrize("pack", PACKINGS)
def test_packed_text_is_read_and_a_bomb_refused(tmp_path, monkeypatch, pack):
    (path := tmp_path / "a").write_bytes(packed := PACKINGS[pack](SAMPLE.encode()))
    assert read_text(path) == SAMPLE
    path.write_bytes(packed[:-12])
    with pytest.raises(InputError, match="again"):
        read_text(path)
    monkeypatch.setattr(text, "_HARMLESS_BYTES", 1000)
    path.write_bytes(PACKINGS[pack](b"1" * 10**6))
    with pytest.raises(InputError, match="200 times its size"):
        read_text(path)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end):
    raw = SAMPLE.replace("\n", end).encode(encoding)
    (tmp_path / "a.csv").write_bytes(raw)
    assert read_text(tmp_path / "a.csv") == SAMPLE


def test_a_guessed_code_page_is_reported_and_can_be_overridden():
    raw = "Москва,1".encode("cp1251")
    assert text.decode(raw, "a").guessed and text.decode(raw, "a").encoding == "cp1252"
    assert text.decode(raw, "a", "cp1251") == text.Decoded("Москва,1".encode(), "cp1251")
    with pytest.raises(InputError, match="unknown"):
        text.decode(raw, "a", "klingon")


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (gzip.compress(SAMPLE.encode() * 50, mtime=0)[:-12], "cut off"),
        (SAMPLE.encode("utf-16")[:-1], "cut off"),
        (b"\0\0\0\1" * 3, "not a text file"),
        (b"\xd0\xcf\x11\xe0\0", "is an .xls"),
        (pickle.dumps([1]), "is a Python pickle"),
        (b'[{"a": 1, "b": 2}]', "is JSON"),
        (b"<!DOCTYPE html>\n<p>404, not found", "is HTML"),
        (zipped({"mimetype": "spreadsheet"}), "is an OpenDocument"),
        (zipped({"a.csv": "1,2", "b.csv": "1,2"}), "a zip of 2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_text_is_refused(tmp_path, raw, message):
    (tmp_path / "a.csv").write_bytes(raw)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.csv")


def test_the_limit_follows_the_free_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_HARMLESS_BYTES", 100)
    (path := tmp_path / "a").write_bytes(b"1" * 1000)
    assert len(read_text(path)) == 1000
    monkeypatch.setattr(text.psutil, "virtual_memory", lambda: SimpleNamespace(available=2000))
    with pytest.raises(InputError, match="GiB are free"):
        read_text(path)


def test_running_out_of_memory_is_bad_input(tmp_path):
    (path := tmp_path / "a").write_text("1")
    with pytest.raises(InputError, match="does not fit in memory"):
        text.cached_by_file(lambda path: bytearray(2**60))(path)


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
    assert [cells.number(cell, "point") for cell in spelled] == wanted
    swapped = [cell.translate(str.maketrans(".,", ",.")) for cell in spelled]
    assert [cells.number(cell, "comma") for cell in swapped] == wanted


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
