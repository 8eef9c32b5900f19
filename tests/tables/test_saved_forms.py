"""The same table, however it was saved; and what we write reads back the same."""

import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import calib
from calib.tables import limits

CLEAN = """event_id,station_id,station_name,mag,rrup_km,vs30_mps,PGA,SA(0.2)
e1,0012,Café,4.5,10.25,400,0.051,0.11
e1,NA,Hill,4.5,31.5,1200.5,0.012,
e2,0012,Café,5.125,80,400,4.1e-03,0.009
"""
SCENARIOS = "mag,rrup_km,vs30_mps,name\n6.5,10.25,400,Café\n5.125,80,1200.5,Hill\n"
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.strip().encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title rows": lambda text: ("Our table, version 2\nmag is Mw\n\n" + text).encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n ,,\n").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "capitals": lambda text: re.sub(r"mag|rrup_km|vs30_mps", lambda m: m[0].upper(), text).encode(),
    "repeated header": lambda text: text.replace("\n", "\n" + text.splitlines()[0] + "\n").encode(),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "thousands": lambda text: text.replace("1200.5", '"1,200.5"').encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(tmp_path, content, reader=calib.read_flatfile):
    (tmp_path / "table.csv").write_bytes(content)
    return reader(tmp_path / "table.csv")


@pytest.fixture
def clean(tmp_path):
    table = read(tmp_path, CLEAN.encode())
    assert table["station_id"].tolist() == ["0012", "NA", "0012"]
    assert table["PGA"].tolist() == [0.051, 0.012, 0.0041]
    return table


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(form, clean, tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, FORMS[form](CLEAN)), clean)


@pytest.mark.parametrize("form", FORMS)
def test_scenario_files_get_the_same_treatment(form, tmp_path):
    def predict(path):
        return calib.predict("bssa14", path, imts=["PGA"])

    expected = read(tmp_path, SCENARIOS.encode(), predict)
    assert expected.columns.tolist() == ["mag", "rrup_km", "vs30_mps", "name", "PGA"]
    pd.testing.assert_frame_equal(read(tmp_path, FORMS[form](SCENARIOS), predict), expected)


def test_containers(clean, tmp_path):
    rows = [
        [
            float(cell) if cell and number and index > 2 else cell
            for index, cell in enumerate(line.split(","))
        ]
        for number, line in enumerate(CLEAN.splitlines())
    ]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.active.append(["Read me first"])
    old.add_sheet("notes").write(0, 0, "Read me first")
    new_sheet, old_sheet = new.create_sheet("data"), old.add_sheet("data")
    for number, row in enumerate([["A title"], *rows]):
        new_sheet.append(row)
        for index, cell in enumerate(row):
            old_sheet.write(number, index, cell)
    new.save(tmp_path / "t.xlsx")
    old.save(tmp_path / "t.xls")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("README.txt", "Notes")
        archive.writestr("data/t.csv", CLEAN)
    clean.to_parquet(tmp_path / "t.parquet")
    for source in (*(tmp_path / f"t.{kind}" for kind in ("xlsx", "xls", "zip", "parquet")), clean):
        pd.testing.assert_frame_equal(calib.read_flatfile(source), clean)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("1200.5", '"1,200"').encode(), "row 3, column 'vs30_mps'.*thousands"),
        (CLEAN.replace("31.5", "far").encode(), "row 3, column 'rrup_km': 'far' is not a number"),
        (CLEAN.encode()[:-20], "row 4: 5 cells where the header has 8"),
        (CLEAN.replace("Hill", '"Hill').encode(), "row 3.*quotes"),
        (CLEAN.replace("SA(0.2)", "pga").encode(), "mean the same but differ"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        (b"PK\x03\x04" + bytes(50), "damaged"),
        (b"PAR1" + bytes(50), "damaged"),
    ],
)
def test_what_cannot_be_read_names_its_cause(content, words, tmp_path):
    with pytest.raises(calib.InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_ROWS", "rows"), ("MAX_BYTES", "bytes unpacked")]
)
def test_a_compressed_file_beyond_a_limit_is_refused(limit, words, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 20_000)
    with pytest.raises(calib.InputError, match=f"limit of 20,000 {words}"):
        read(tmp_path, gzip.compress((CLEAN * 10_000).encode()))


def test_an_id_is_never_a_formula(clean, tmp_path):
    ids = ["=1+1", "@SUM(A1)", "'=kept"]
    calib.save(clean.assign(record_id=ids), tmp_path / "out.csv")
    assert [line[0] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]] == ["'"] * 3
    calib.save(clean.assign(record_id=ids), tmp_path / "out.parquet")
    for name in ("out.csv", "out.parquet"):
        assert calib.read_flatfile(tmp_path / name)["record_id"].tolist() == ids


TEXTS = st.text(st.sampled_from("=+-@'\",;\t\n #NAa0.1é李"), min_size=1, max_size=6)
ROWS = st.fixed_dictionaries(
    {
        "event_id": TEXTS,
        "station_id": st.none() | TEXTS,
        "remark": st.none() | TEXTS,
        "mag": st.floats(2, 8),
        "rrup_km": st.floats(0, 900),
        "PGA": st.none() | st.floats(1e-12, 5),
    }
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    rows=st.lists(ROWS, min_size=1, max_size=4),
    suffix=st.sampled_from(["csv", "csv.gz", "parquet"]),
)
def test_any_table_that_we_write_reads_back_the_same(rows, suffix, tmp_path_factory):
    path = tmp_path_factory.mktemp("round") / f"records.{suffix}"
    records = calib.read_flatfile(pd.DataFrame(rows))
    np.testing.assert_array_equal(records["mag"], [row["mag"] for row in rows])
    calib.save(records, path)
    pd.testing.assert_frame_equal(calib.read_flatfile(path), records, check_exact=True)
