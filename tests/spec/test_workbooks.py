"""Cases on a sheet, which can show something other than it holds."""

import datetime
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from sweeps import InputError
from tests.spec.test_tables import CASES, FRAME, cases


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cases.xlsx"


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in ["N", "tau", "s"], [20, 1.5, 0.1], [100000, 2]:
        book.active.append(row)
    return book


def rewrite(path, changes):
    """Changes the XML, to give the workbook what only a spreadsheet would write."""
    with zipfile.ZipFile(path) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as file:
        for name, part in parts.items():
            file.writestr(name, part)


def test_to_excel(path):
    FRAME.to_excel(path)
    assert cases(path) == CASES
    FRAME.to_excel(path, startrow=3, startcol=2, index=False)
    assert cases(path) == CASES
    FRAME.assign(s=0.1).set_index(["s", "N"]).to_excel(path)  # which merges the cells of s
    assert cases(path) == [case | {"s": 0.1} for case in CASES]


def test_a_sheet_as_a_person_lays_it_out(book, path):
    sheet = book.active
    sheet["B2"], sheet["C3"], sheet["C2"].number_format = "1,5", "NA", "0%"
    sheet["D1"], sheet["D2"], sheet["D3"] = "checked", datetime.date(2020, 1, 2), "=1/0"
    sheet.column_dimensions["D"].hidden = True
    sheet.append(["# 30", 1, 0])
    sheet.insert_rows(1)
    sheet["A1"] = "A title"
    sheet.merge_cells("A1:C1")
    book.create_sheet("Read me").append(["These are the runs for the paper."])
    book.save(path)
    assert cases(path, remarks="checked") == CASES


def test_a_label_is_the_same_however_its_accents_are_stored(path):
    FRAME.assign(case=["e\u0301", "b"]).to_excel(path)
    assert cases(path)[0]["case"] == "\u00e9"


def test_formulas_count_by_their_stored_values(book, path):
    book.active["C2"], book.active["C3"] = "=2/A2", '=""'
    book.save(path)
    with pytest.raises(InputError, match="row 2, column s: cell C2: its formula has no stored"):
        cases(path)
    rewrite(path, {b"<f>2/A2</f><v />": b"<f>2/A2</f><v>0</v>", b'r="C3"': b'r="C3" t="str"'})
    with pytest.raises(InputError, match="no stored value"):  # 0 only holds the place
        cases(path)
    rewrite(path, {b"<v>0</v>": b"<v>0.1</v>", b' fullCalcOnLoad="1"': b""})
    assert cases(path) == CASES


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.cell(2, 3, "#DIV/0!"), "cell C2 shows the error #DIV/0!"),
        (lambda s: s.cell(2, 1, "#N/A"), "cell A2 shows the error #N/A"),
        (lambda s: s.cell(2, 2, datetime.date(2020, 5, 1)), "cell B2 holds a date"),
        (lambda s: s.cell(2, 2, datetime.time(1, 30)), "cell B2 holds a date or a time"),
        (lambda s: s.cell(2, 3, True), "expected a number"),
        (lambda s: s.cell(2, 3, "5%"), "0.05 for 5%"),
        (lambda s: setattr(s["C2"], "number_format", '0.0"%"'), "with a % sign"),
        (lambda s: setattr(s.row_dimensions[3], "hidden", True), "row 3: it is hidden"),
        (lambda s: s.column_dimensions.group("B", "C", hidden=True), "holds tau, is hidden"),
        (lambda s: setattr(s["A3"], "font", Font(strike=True)), "row 3: .* struck through"),
        (lambda s: s.merge_cells("B3:C3"), "B3:C3 are merged"),
        (lambda s: s.cell(3, 5, 7), "Give each column a name"),
        (lambda s: s.append(["=SUM(A2:A3)", 3.5]), "row 4: it looks like a row of totals"),
        (lambda s: s.delete_rows(1), "no header"),
    ],
)
def test_what_could_be_misread_is_refused(book, path, change, message):
    change(book.active)
    book.save(path)
    with pytest.raises(InputError, match=message):
        cases(path)


def test_one_of_several_sheets_must_be_named(book, path):
    other = book.create_sheet("2021", 0)
    other.append(["N", "tau"])
    other.append([30, 1])
    book.save(path)
    with pytest.raises(InputError, match='with sheet = "2021"'):
        cases(path)
    assert cases(path, sheet="Sheet") == CASES
    assert cases(path, sheet=2021) == [{"case": 0, "N": 30, "tau": 1}]
    with pytest.raises(InputError, match="Did you mean 'Sheet'"):
        cases(path, sheet="sheet1")
    with pytest.raises(InputError, match="not in one"):
        cases(FRAME, sheet="Sheet")


def test_other_workbooks_get_a_way_on(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match=r"\.ods .* Save the sheet as \.xlsx or CSV"):
        cases(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500))
    with pytest.raises(InputError, match=r"\.xls workbook"):
        cases(path)
