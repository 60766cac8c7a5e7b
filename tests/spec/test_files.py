"""The same spec, however it was saved or typed."""

import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweeps import InputError
from sweeps._spec.files import decode
from sweeps._spec.load import load
from sweeps._spec.tables.rows import case_rows
from sweeps._spec.tables.table import ColumnNames
from sweeps._spec.tables.text import parse_text
from sweeps._spec.vocabulary import Vocabulary

EXPECTED = {
    "description": "café",
    "parameters": {
        "N": 1000,
        "r": 1 / 3,
        "tau": [0.5, 2],
        "s": -1e-5,
        "competition": "local",
        "x": 0.5,
    },
    "solvers": {"diffusion": {}, "mc": {"replicates": 2000, "seed": 0}},
}
SPECS = {
    "toml": """description = "café"
[parameters]
N = 1e3
r = "1/3"
tau = [2, "0.5"]
s = -1e-5
competition = "Local"
x = 0.5  # it's half
[solvers]
diffusion = {}
mc = { replicates = 2e3 }
""",
    "yaml": """description: café
parameters:
  N: 1000.0
  r: 1/3
  tau: [2, .5]
  s: -1e-5
  <<: {competition: LOCAL, x: "0.5"}
solvers:
  diffusion:
  mc: {replicates: 2_000}
""",
    "json": """{"description": "café", "parameters": {"N": "1000", "r": 0.3333333333333333,
"tau": [2, 0.5], "s": -1e-5, "competition": "local ", "x": 5E-1},
"solvers": {"diffusion": null, "mc": {"replicates": "2000"}}}
""",
}
SAVED = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "typeset": lambda text: text.replace("-", "−").replace("tau", "τ").encode(),
}
TABLE = "case,N,tau,s,decline\nété,1000,0.5,-5e-7,shifted\nb,250,1.25,0.1,conditioned\n"
TABLES = {
    "plain": TABLE,
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "title": "Cases with N, for run 3,,,,\n\n" + TABLE,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,,\n\n" for line in TABLE.splitlines()),
    "spaces": TABLE.replace(",", " , ").replace("\n", "\u00a0\n"),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', TABLE).replace(".", ","),
    "capitals": TABLE.replace("tau,s,decline", "tau,s,DECLINE"),
    "spellings": TABLE.replace("1000", "1e3")
    .replace("0.5", "1/2")
    .replace("shi", "Shi")
    .replace("case", "Case"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("suffix", SPECS)
def test_specs(tmp_path, suffix, saved):
    path = tmp_path / f"mon été.{suffix}"
    path.write_bytes(SAVED[saved](SPECS[suffix]))
    assert load(path).to_dict() == EXPECTED


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("typed", TABLES)
def test_tables(tmp_path, typed, saved):
    (tmp_path / "mes cas.csv").write_bytes(SAVED[saved](TABLES[typed]))
    (tmp_path / "a.toml").write_text('cases = "mes cas.csv"\nparameters = { r = 0.5, x = 0.5 }')
    assert load(tmp_path / "a.toml").to_dict()["cases"] == [
        {"case": "été", "N": 1000, "tau": 0.5, "s": -5e-7, "decline": "shifted"},
        {"case": "b", "N": 250, "tau": 1.25, "s": 0.1, "decline": "conditioned"},
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('N,tau\n"1,000",1', "line 2, column N: '1,000' is ambiguous"),
        ("N;tau\n100;1,500", "ambiguous"),
        ("N;tau\n100;0,5\n100;1,000", "line 3, column tau: '1,000' is ambiguous"),
        ("N;tau\n1.000;0,5", "ambiguous"),
        ("N;tau\n100;0,5\n100;2.500", "ambiguous"),
        ("N,tau\n1,000,2", "3 cells under 2 columns"),
        ("N,tau\n100", "1 cells under 2 columns"),
        ("N,tau\n100,1\n200,", "line 3, tau: there is no value"),
        ("N,tau\n100,NaN", "line 2, column tau"),
        ("N,tau\n100,5%", "expected a number"),
        ("N,tau,τ\n100,1,2", "'tau' is given twice"),
        ("n,tau\n100,1", "could mean N"),
        ("N,tau,Sd\n100,1,0", "Did you mean 's_d'"),
        ("N,tau,r\n100,1,0.5", "r is given twice"),
        ("N,,tau\n100,7,1", "no name"),
        ("100,1\nN,tau\n200,1", "above the header"),
        ("100,1\n200,1", "no header"),
        ("N,tau\n", "no rows"),
        ('case,N,tau\n"a,100,1\nb,200,1', "not closed"),
        ("case,N,tau\na,100,1\nTotal,100,1", "row of totals"),
        ("N,tau,Remarks\n100,1,checked", "line 1: unknown parameter 'Remarks'"),
        ("case,N,tau\na\0b,100,1", "not text in a known encoding"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, table, message):
    (tmp_path / "c.csv").write_text(table, "utf-8")
    with pytest.raises(InputError, match=message):
        load({"cases": tmp_path / "c.csv", "parameters": {"r": 0.5, "x": 0.5}})


@pytest.mark.parametrize("data", ["зима".encode("cp1251"), "été".encode() + b"\xe9 "])
def test_other_code_pages_are_not_guessed(data):
    with pytest.raises(InputError, match="line 2 is neither UTF-8 nor Windows-1252"):
        decode(b"case\n" + data)


def rows_of(text):
    names = ColumnNames(Vocabulary())
    return case_rows(parse_text(text, names), names).rows


FRAGMENTS = ["N", "tau", "case", "start", "rich", "1", "0", "e", "999", "NA", *'#,;\t|\n\n"./-− \0']


@settings(max_examples=1000)
@given(
    st.sampled_from(["", "N,tau\n", "N;case\n", "# case N\n", ",case,N\n"]),
    st.lists(st.sampled_from(FRAGMENTS) | st.text(max_size=2)),
)
def test_any_table_gives_cases_or_a_clear_error(header, fragments):
    try:
        rows = rows_of(header + "".join(fragments))
    except InputError as error:
        rows = str(error)
    assert rows


@given(st.lists(st.floats(-1e6, 1e6, allow_subnormal=False), min_size=1), st.booleans())
def test_numbers_are_read_rightly_or_not_at_all(values, commas):
    text = "N;s\n" + "".join(f"10;{value!r}\n" for value in values)
    try:
        read = [row["s"] for row in rows_of(text.replace(".", ",") if commas else text)]
    except InputError as error:
        read = values if "ambiguous" in str(error) else error
    assert read == values
