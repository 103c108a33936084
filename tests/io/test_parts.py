"""Parts of files, A beside b, labels, and files that were once misread in silence."""

import datetime
import io
import re
import shlex
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from openpyxl import Workbook

from qcg_hw import InputError
from qcg_hw.problems.problem import Problem

A, B = [[4.5, -1], [-2, 3]], [1.5, -7]


def read(a, b="uniform", **options):
    problem = Problem.of(a, b, **options)
    return problem.matrix.entries.tolist(), problem.b.entries.tolist(), " ".join(problem.notices)


def text(content, name="in.csv"):
    Path(name).write_text(content)
    return name


def book(**sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(row)
    workbook.save("in.xlsx")
    return "in.xlsx"


def mat(**variables):
    scipy.io.savemat("in.mat", variables)
    return "in.mat"


def npz(**arrays):
    np.savez("in.npz", **arrays)
    return "in.npz"


@pytest.mark.parametrize(
    ("make", "a", "b"),
    [
        (lambda: mat(K=A, f=B), "K", "f"),
        (lambda: mat(model={"K": A, "f": B}, A=np.eye(2)), "model.K", "model.f"),
        (lambda: npz(K=A, f=B, b=[0, 0]), "K", "f"),
        (lambda: text(f'{{"K": {A}, "f": {B}}}'), "K", "f"),
        (lambda: text("K = [4.5 -1; -2 3]; f = [1.5 -7]"), "K", "f"),
        (lambda: book(Stiffness=A, Load=[B]), "Stiffness", "load"),
        (lambda: book(One=[["x"], [9, *A[0], B[0]], [9, *A[1], B[1]]]), "B2:C3", "D"),
        (lambda: book(One=[[1]], My_data=[*A, B]), "'My data'!A1:B2", "My data!$A$3:$B$3"),
        (lambda: text("u,v,P,Q\n4.5,-1,1.5,0\n-2,3,-7,0"), "A:B", "P"),
    ],
)
def test_a_part_is_picked(make, a, b):
    file = make()
    assert read(f"{file}:{a}", f"{file}:{b}")[:2] == (A, B)


def test_a_file_with_several_parts_shows_commands_that_work():
    file = mat(K=A, f=B)
    with pytest.raises(InputError, match="'K', 'f'") as refusal:
        read(f"{file}:K", file)
    command = re.findall(r"--rhs \S+\w", str(refusal.value))[1]
    assert read(f"{file}:K", shlex.split(command)[1])[:2] == (A, B)


@pytest.mark.parametrize(
    ("make", "part", "message"),
    [
        (lambda: mat(K=A, f=B), "Q", "no variable named 'Q', only 'K', 'f'"),
        (lambda: book(One=A, Two=A), "Three", "no sheet named 'Three'"),
        (lambda: text("u,v\n1,2\n3,4"), "w", "no column or range named 'w'"),
        (lambda: text("1,2\n3,4"), "F7:G8", "is empty"),
        (lambda: text("1,2\n3,4"), "A1:C2", "a cell is empty.* cell C1"),
        (lambda: text("[[1,2],[3,4]]"), "K", "no part 'K'"),
    ],
)
def test_a_part_that_is_not_there_is_named(make, part, message):
    with pytest.raises(InputError, match=message):
        read(f"{make()}:{part}")


@pytest.mark.parametrize(
    "make",
    [
        lambda: text("x1,x2,b\n4.5,-1,1.5\n-2,3,-7"),
        lambda: text("4.5;-1;;1.5\n-2;3;;-7"),
        lambda: text(",u,v,rhs\nu,4.5,-1,1.5\nv,-2,3,-7"),
        lambda: book(Sheet=[["A", None, None, "b"], [*A[0], None, B[0]], [*A[1], None, B[1]]]),
        lambda: book(Matrix_A=A, Vector_b=[B]),
        lambda: mat(A=A, b=B),
    ],
)
def test_a_file_with_a_and_b_serves_as_both_and_says_if_b_is_not_used(make):
    file = make()
    *system, notices = read(file, file)
    assert system == [A, B] and "not used" not in notices
    matrix, _, notices = read(file)
    assert matrix == A and f"not used. To use it, give --rhs {file}" in notices


def test_columns_named_a_and_b_are_a_matrix():
    assert read(text("a,b\n4.5,-1\n-2,3")) == (A, read(A)[1], "")


@pytest.mark.parametrize("header", ["", "bus"])
def test_numbers_are_labels_where_rows_and_columns_have_the_same(header):
    matrix, _, notices = read(text(f"{header},105,101\n105,4.5,-1\n101,-2,3"))
    assert matrix == A and "same labels" in notices


@pytest.mark.parametrize("labels", ["ab", "79"])
def test_labels_in_two_orders_get_a_notice(labels):
    first, second = labels
    matrix, _, notices = read(text(f",{second},{first}\n{first},4.5,-1\n{second},-2,3"))
    assert matrix == A and f"rows are labelled '{first} {second}'" in notices


def test_the_advice_for_an_empty_corner_gives_the_matrix():
    file = text(",7,9\n20,4.5,-1\n30,-2,3")
    with pytest.raises(InputError, match="in the corner") as refusal:
        read(file)
    assert read(re.search(r"with (\S+)\.$", str(refusal.value))[1])[0] == A


def test_a_pandas_index_of_two_levels_is_labels():
    rows = [[None, None, "n1"], [None, None, "ux", "uy"], ["n1", "ux", *A[0]], [None, "uy", *A[1]]]
    assert read(book(Sheet=rows))[0] == A


@pytest.mark.parametrize(
    ("content", "b"),
    [
        ("bus,P\n2,1.5\n5,-7", B),
        ("load1,load2\n1,5\n2,6", [[1, 5], [2, 6]]),
        ("1.0,5.5\n2.0,6.5", [[1, 5.5], [2, 6.5]]),
    ],
)
def test_b_stands_beside_its_labels_or_has_columns(content, b):
    assert read(A, text(content))[1] == b


def test_a_first_column_that_may_be_labels_is_not_guessed():
    with pytest.raises(InputError, match=r"labels or a vector.*--rhs in\.csv:P"):
        read(A, text("Knoten,P\n2,1.5\n5,-7"))


@pytest.mark.parametrize("spoilt", [datetime.date(2024, 5, 4), "four"])
def test_a_spoilt_first_entry_is_blamed_and_not_the_shape(spoilt):
    with pytest.raises(InputError, match=r"is not a number.* cell A1"):
        read(book(Sheet=[[spoilt, -1, 0], [-2, 3, 1], [0, 1, 5]]))


def test_a_formula_that_was_saved_as_zero_is_refused_unless_it_was_calculated():
    def rewritten(calculated):
        packed = io.BytesIO(Path(book(Sheet=[[4, "=-5/4"], [1, 3]])).read_bytes())
        with zipfile.ZipFile(packed) as old, zipfile.ZipFile("in.xlsx", "w") as new:
            for name in old.namelist():
                content = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name))
                new.writestr(name, content.replace(b'fullCalcOnLoad="1"' * calculated, b""))
        return "in.xlsx"

    with pytest.raises(InputError, match=r"never calculated.* cell B1"):
        read(rewritten(False))
    assert read(rewritten(True))[0] == [[4, 0], [1, 3]]


def harwell_boeing(form, values):
    header = "T\n 3 1 1 1 0\nRSA 2 2 3 0\n"
    return text(
        f"{header}(3I5) (3I5) {form}\n    1    3    4\n    1    2    2\n{values}\n", "in.rsa"
    )


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ("(3F8.2)", "     200    -100     300"),
        ("(3F4.1)", "  20 -10  3."),
        ("(3E12.4)", "   0.2000+01  -0.1000+01   0.3000+01"),
        ("(3D11.3)", "  0.200D 01 -0.100D 01  0.300D 01"),
        ("(3ES9.2)", "  2.00E+0 -1.00Q+0   3000-1"),
        ("(1P,3F7.1)", "   20.0  -10.0    300"),
    ],
)
def test_fortran_s_numbers_are_read_as_fortran_does(form, values):
    assert read(harwell_boeing(form, values))[0] == [[2, -1], [-1, 3]]


def test_whole_numbers_that_ignore_their_format_are_not_guessed():
    with pytest.raises(InputError, match="implied decimals"):
        read(harwell_boeing("(3F8.2)", "2 -1 3"))


def test_a_field_of_an_octave_struct_is_no_variable():
    matrix = "# name: {}\n# type: matrix\n# rows: 2\n# columns: 2\n {}\n"
    struct_ = "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
    file = text(struct_ + matrix.format("A", "9 0\n 0 9") + matrix.format("K", "4.5 -1\n -2 3"))
    assert read(file)[0] == A
    assert read(f"{file}:s.A")[0] == [[9, 0], [0, 9]]


def test_a_matlab_object_beside_the_numbers_is_no_damage():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    Path("in.mat").write_bytes(Path(mat(A=A)).read_bytes() + string)
    assert read("in.mat")[0] == A


def test_an_archive_that_holds_a_workbook_is_no_damaged_one():
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write(book(Sheet=A))
    with pytest.raises(InputError, match="unpack the archive"):
        read("in.zip")


def test_numbers_as_labels_are_found_below_a_title():
    assert read(text("Stiffness,,\n,,\n,10,20\n10,4.5,-1\n20,-2,3\n"))[0] == A
    with pytest.raises(InputError, match=r"in the corner.*B3:C4"):
        read(text("Stiffness,,\n,1.5,2.5\n1.5,4.5,-1\n2.5,-2,3\n"))


def test_a_file_without_b_is_not_taken_for_both():
    file = text("bus,n1,n2\nn1,4.5,-1\nn2,-2,3\n")
    with pytest.raises(InputError, match="both A and b"):
        read(file, file)
