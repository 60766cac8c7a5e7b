"""Tables of cases, as each program writes them by default."""

import array
import csv
import dataclasses
import io
import itertools
from collections import deque, namedtuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import fluctcore as fc
from sweeps import InputError
from sweeps._spec.load import load

FIXED = {"r": 0.5, "x": 0.5}
FRAME = pd.DataFrame({"N": [20, 100000], "tau": [1.5, 2.0], "s": [0.1, np.nan]})
CASES = [{"case": 0, "N": 20, "tau": 1.5, "s": 0.1}, {"case": 1, "N": 100000, "tau": 2, "s": 0}]
LABELLED = [case | {"case": label} for case, label in zip(CASES, "ab", strict=True)]


def cases(table, parameters=FIXED, **keys):
    return load({"cases": table, "parameters": parameters} | keys).to_dict()["cases"]


@pytest.fixture
def read(tmp_path):
    def read(text, parameters=FIXED, **keys):
        (tmp_path / "cases.txt").write_text(text, "utf-8")
        return cases(tmp_path / "cases.txt", parameters, **keys)

    return read


def savetxt(values=FRAME, **options):
    np.savetxt(file := io.StringIO(), values, **options)
    return file.getvalue()


def read_back(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()))


SAVED = {
    "to_csv": FRAME.to_csv(),
    "to_csv, filtered": FRAME.set_axis([7, 3]).to_csv(),
    "to_csv, concatenated": FRAME.set_axis([0, 0]).to_csv(sep="\t"),
    "to_csv, read back twice": read_back(read_back(FRAME)).to_csv(),
    "to_csv, reset": FRAME.reset_index().to_csv(),
    "to_csv, two levels": FRAME.set_index(["N", "tau"]).to_csv(),
    "to_string": FRAME.to_string(index=False),
    "write.csv": '"","N","tau","s"\n"1",20,1.5,0.1\n"2",1e+05,2,NA\n',
    "write.csv2": '"";"N";"tau";"s"\n"1";20;1,5;0,1\n"2";1e+05;2;NA\n',
    "write.table": '"N" "tau" "s"\n"1" 20 1.5 0.1\n"5" 1e+05 2 NA\n',
    "write.table, commas": '"N","tau","s"\n"1",20,1.5,0.1\n"2",1e+05,2,NA\n',
    "write.table, no quotes": "N\ttau\ts\n1\t20\t1.5\t0.1\n2\t1e+05\t2\tNA\n",
    "write.table, no row names": '"N" "tau" "s"\n20 1.5 0.1\n1e+05 2 NA\n',
    "readr": "...1,N,tau,s\n1,20,1.5,0.1\n2,100000,2,NA\n",
    "savetxt": savetxt(header="N tau s"),
    "savetxt, commas": savetxt(header="N,tau,s", delimiter=","),
    "savetxt, commas in the rows": savetxt(header="N tau s", delimiter=","),
    "savetxt, commas in the header": savetxt(header="N, tau, s"),
    "savetxt, tabs": savetxt(header="N\ttau\ts", delimiter="\t"),
    "savetxt, no mark": savetxt(header="N tau s", delimiter=",", comments=""),
    "savetxt, prose": savetxt(header="We vary N and tau and s and r\nN tau s", footer="the end"),
    "savetxt, labels": savetxt(FRAME.reset_index(), header="case N tau s"),
    "aligned": "Runs with N\n\n   N  tau    s\n  20  1.5  0.1\n 1e5 \t 2    -\n",
    "comments": "# N,tau,s,r\nN,tau,s\n# it's, \"odd\n20,1.5,0.1\n#30,1,0\n  // 40,1,0\n1e5,2,\n",
    "comments from a sheet": 'N,tau,s\n"# first, the small",,\n20,1.5,0.1\n1e5,2,\n',
    "a commented number": ",N,tau,s\n0,20,1.5,0.1\n#1,30,1,0\n2,1e5,2,\n",
    "a column of numbers": "#,N,tau,s\n1,20,1.5,0.1\n2,1e5,2,\n",
}


@pytest.mark.parametrize("saved", SAVED)
def test_files(read, saved):
    assert read(SAVED[saved]) == CASES


@pytest.mark.parametrize(
    "text",
    [
        FRAME.set_axis(["a", "b"]).to_csv(),
        read_back(FRAME.set_axis(["a", "b"])).to_csv(),
        FRAME.assign(case=["a", "b"]).to_csv(),
        '"N" "tau" "s"\n"a" 20 1.5 0.1\n"b" 1e+05 2 NA\n',
        '"case" "N" "tau" "s"\n"1" "a" 20 1.5 0.1\n"2" "b" 1e+05 2 NA\n',
        "case,N,tau,s\na,20,1.5,0.1\n# c,30,1,0\n#large ones\nb,1e5,2,\n",
    ],
)
def test_row_names_that_are_text_become_labels(read, text):
    assert read(text) == LABELLED


@pytest.mark.parametrize(
    "mark", ["NA", "NaN", "nan", "null", "NULL", "None", "#N/A", "<NA>", "n/a", ".", "-", "--", "–"]
)
def test_a_missing_value_takes_its_default_but_a_label_stays(read, mark):
    found = read(f"s,N,tau,start,case\n0.1,20,1,rich,a\n{mark},20,1,{mark},{mark}\n")
    assert found[1] == {"case": mark, "N": 20, "tau": 1, "s": 0, "start": "mixed"}


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("case,N,tau\n#1,20,1\n#2,30,1", ["#1", "#2"]),
        ('case,N,tau\na,20,1\n"#b",30,1', ["a", "#b"]),
        ("N,tau,case\n20,1,a\n30,1,#b", ["a", "#b"]),
        ("case,N,tau\n5%,20,1\n%b,30,1", ["5%", "%b"]),
        ("case,N,tau\n'-a,20,1", ["'-a"]),
        ("case,N,tau\n1,20,1\n#2,30,1\n3,40,1", [1, 3]),
        ("# case N tau\nx 20 1\nr 30 1", ["x", "r"]),
    ],
)
def test_labels_that_look_like_something_else(read, text, labels):
    assert [case["case"] for case in read(text)] == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,N,tau\na,20,1\n#b,30,1", "line 3: '#b' may start a comment .* write '# b'"),
        ("case,N,tau\n#b,30,1", "may start a comment"),
        ("case,N,tau\na,20,1\n//b,30,1", "may start a comment"),
        ('"case","N","tau"\n"a","20","1"\n"#b","30","1"', "may start a comment"),
        ('case,N,tau\na,20,1\n"#b, slow",30,1', "may start a comment"),
        (",N,tau\na,20,1\n#b,30,1", "may start a comment"),
        ("N,tau\n#20,1", "no rows"),
        ("N tau\n20 1 # small", "a line of its own"),
        ("s,N,tau\n0,20,1\n#DIV/0!,30,1", "line 3, column s: expected a number"),
        ("s,N,tau\n0,20,1\n#####,30,1", "line 3, column s: expected a number"),
        ("N,tau\n20,1\n#N/A,1", "line 3, column N: '#N/A' marks a missing value"),
        ("# N tau sd\n20 1 0", "Did you mean 's_d'"),
        ("# sd N tau\n0 20 1", "Did you mean 's_d'"),
        ("N,tau,#s\n20,1,0", "unknown parameter '#s'"),
        ("# N tau\n20 1\n# tau N\n30 40", "lines 1 and 3 both look like the header"),
        (savetxt(), 'header="N r tau"'),
        (",N,tau\n0.1,20,1", "column 1 has '0.1' but no name"),
        (",N,tau\nrich,20,1", "column 1 has 'rich' but no name"),
        (",case,N,tau\nother,a,20,1", "no name"),
        ("tau,N\n1,5,20\n2,5,20", "3 cells under 2 columns"),
        ("tau N\n1 20 7\n2 20 7", "3 cells under 2 columns"),
        ('"case","N","tau"\n"a",20,1,7', "4 cells under 3 columns"),
        ("N,tau,M\n20,1,10", "M follows from the parameters"),
        ("N,tau,M,status\n20,1,10,done", "M follows from the parameters"),
        ("N,tau,solver\n20,1,mc", "unknown parameter 'solver'"),
        ("N,tau,note\n20,1,new", r'write remarks = \["note"\]'),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_remarks_are_not_read(read):
    text = 'N,note,tau,s,M\n20,"0,5",1.5,0.1,3\n1e5,"two lines,\nof text",2.000,,sum\n'
    assert read(text, remarks=["note", "M"]) == CASES
    assert cases(FRAME.assign(note=[pd.Timestamp(0), "new"]), remarks="note") == CASES
    with pytest.raises(InputError, match="Did you mean 's_d'"):
        read("N,tau,note,sd\n20,1,new,0", remarks="note")


@pytest.mark.parametrize("name", ["s", "Start", "τ"])
def test_a_parameter_is_no_remark(read, name):
    with pytest.raises(InputError, match=r"remarks: .* is a parameter"):
        read("N,tau,s,start\n20,1,0.1,rich", remarks=[name])


Case = namedtuple("Case", ["N", "tau", "s"])
COLUMNS = FRAME.to_dict("list")
OBJECTS = {
    "filtered": lambda: FRAME.set_axis([7, 3]),
    "nullable": lambda: FRAME.convert_dtypes(),
    "read back": lambda: read_back(FRAME),
    "two levels": lambda: FRAME.set_index(["N", "tau"]),
    "levels without names": lambda: FRAME.set_axis(pd.MultiIndex.from_tuples([(0, 1), (1, 1)])),
    "an index that is also a column": lambda: FRAME.set_index("N", drop=False),
    "records": lambda: FRAME.to_dict("records"),
    "to_dict": lambda: FRAME.to_dict(),
    "dict of lists": lambda: COLUMNS,
    "dict of Series": lambda: dict(FRAME.items()),
    "dict of others": lambda: {
        "N": array.array("i", COLUMNS["N"]),
        "tau": iter(COLUMNS["tau"]),
        "s": np.ma.array([0.1, 7], mask=[False, True]),
    },
    "pd.NA": lambda: COLUMNS | {"s": deque([0.1, pd.NA])},
    "masked": lambda: COLUMNS | {"s": [0.1, np.ma.masked]},
    "generator": lambda: (row for _, row in FRAME.iterrows()),
    "itertuples": lambda: FRAME.itertuples(),
    "named tuples": lambda: map(Case, *COLUMNS.values()),
    "dataclasses": lambda: map(dataclasses.make_dataclass("Case", COLUMNS), *COLUMNS.values()),
    "DictReader": lambda: csv.DictReader(io.StringIO(FRAME.to_csv())),
    "record array": lambda: FRAME.to_records(),
    "its records": lambda: list(FRAME.astype("float32").to_records(index=False)),
    "genfromtxt": lambda: np.genfromtxt(
        io.StringIO(FRAME.to_csv(index=False)), delimiter=",", names=True, usemask=True
    ),
    "arrow": lambda: pa.Table.from_pandas(FRAME.astype("float32").set_axis([7, 3])),
    "arrow batch": lambda: pa.RecordBatch.from_pydict(COLUMNS),
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_objects(kind):
    assert cases(OBJECTS[kind]()) == CASES


def test_other_shapes_of_objects(tmp_path):
    assert cases(FRAME.iloc[0]) == CASES[:1]
    assert cases(FRAME.set_axis(["a", "b"]).to_dict("index")) == LABELLED
    assert [case["tau"] for case in cases({"N": [20, 30], "tau": 1})] == [1, 1]
    stacked = pd.concat({"a": FRAME, "b": FRAME})
    assert [case["case"] for case in cases(stacked)] == ["a-0", "a-1", "b-0", "b-1"]
    FRAME.set_axis(["a", "b"]).to_parquet(tmp_path / "a.parquet")
    assert cases(tmp_path / "a.parquet") == LABELLED
    (tmp_path / "a.parquet").write_bytes((tmp_path / "a.parquet").read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot read it as Parquet"):
        cases(tmp_path / "a.parquet")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.to_numpy(), r"no names.*DataFrame\(array, columns="),
        (FRAME.set_axis(["N", "s", "s"], axis=1), "given twice"),
        (FRAME.iloc[:0], "no rows"),
        (FRAME.to_xarray(), "not a table"),
        ({"N": [20, 30], "tau": [1]}, "differ in length"),
        ({"N": FRAME.N, "tau": FRAME.tau, "s": FRAME.s.dropna()}, "different row labels"),
        ({"N": {"start": 20, "stop": 30, "num": 3}}, "a range belongs"),
        (itertools.repeat({"N": 20}), "the limit is"),
    ],
)
def test_objects_that_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        cases(table)


@pytest.mark.parametrize(("start", "x"), [("rich", 3 / 70), ("poor", 3 / 35)])
def test_a_count_among_frequencies_is_rewritten_if_that_is_exact(read, start, x):
    found = read(f"x,mutants,start\n0.33,,\n,3,{start}", {"N": 70, "r": 0.5, "tau": 1})
    assert [case["x"] for case in found] == [0.33, x]
    model = fc.Model(N=70, r=0.5, tau=1, s=0.1)
    assert fc.exact(model, x=x, start=start).p_fix == fc.exact(model, mutants=3, start=start).p_fix


def test_a_frequency_among_counts_is_rewritten_if_that_is_exact(read):
    found = read("x,mutants,start\n0.07,NA,rich\nNA,1,NA", {"N": 100, "r": 0.5, "tau": 1})
    assert [case["mutants"] for case in found] == [7, 1]


@pytest.mark.parametrize(
    ("text", "N", "message"),
    [
        ("x,mutants\n0.5,\n,1\n0.1,", 20, r"x \(line 2, line 4\) and others mutants \(line 3\)"),
        ("x,mutants,start\n0.33,,\n,1,rich", [20, 30], "a spec of its own"),
        ("x,mutants,start\n0.33,,\n,77777,rich", 999983, "a spec of its own"),
        ("x,mutants\n0.5,\n0.5,1", 20, "line 3 has both"),
    ],
)
def test_frequencies_and_counts_that_cannot_be_joined(read, text, N, message):
    with pytest.raises(InputError, match=message):
        read(text, {"N": N, "r": 0.5, "tau": 1})
