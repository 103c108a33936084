import json

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qcg_hw.io import read_matrix

TERMS = [("II", 2), ("XZ", -0.5), ("YI", 1 + 2j)]


@pytest.mark.parametrize(
    "text",
    [
        "2*II - 0.5*XZ + (1+2j)*YI",
        "H = 2 II + -1/2 XZ\n  + (1 + 2i) * YI",
        "# three terms\n2 II\n-5e-1 XZ\n1+2j YI\n",
        "pauli,coefficient\nII,2\nXZ,-0.5\nYI,1+2j",
        "II 2\nXZ -0.5\nYI (1+2j)",
        '[("II", 2), ("XZ", -0.5), ("YI", (1+2j))]',
        'SparsePauliOp.from_list([("II", 2), ("XZ", -0.5), ("YI", 1+2j)])',
        json.dumps({"II": 2, "XZ": -0.5, "YI": "1+2j"}, indent=1),
        json.dumps([["II", 2], ["XZ", -0.5], ["YI", "1+2j"]], indent=1),
    ],
)
def test_sum_as_people_write_it(save, text):
    assert read_matrix(text).terms == read_matrix(save(text)).terms == TERMS


def test_a_missing_coefficient_is_one():
    assert read_matrix("-X + 3*I - Z").terms == [("X", -1), ("I", 3), ("Z", -1)]


@pytest.mark.parametrize("names", [("X", "Y"), ("XX", "XY"), ("I", "II")])
def test_rows_may_be_named_like_axes_or_roman_numerals(save, names):
    table = "name,a,b\n{},2,1\n{},1,3".format(*names)
    np.testing.assert_array_equal(read_matrix(save(table)), [[2, 1], [1, 3]])


def test_what_qiskit_prints_reads_back():
    rng = np.random.default_rng(0)
    operator = SparsePauliOp.from_operator(rng.integers(-9, 9, size=(4, 4)))
    for text in (repr(operator), str(operator.to_list())):
        assert SparsePauliOp.from_list(read_matrix(text).terms) == operator


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2*II + XXX", "differ in length"),
        ("2*XX + 1", "no label"),
        ("XX - 2", "no label"),
        ("1 + 2j*XX", "not one coefficient"),
        ("IQ,2\nXX,1", "no label"),
        ("II,(2)\nXX,1", "minus sign"),
        ("2*X*Z", "Z has no number or sign"),
        ("2 II\n3 XQ\n1 ZZ", "line 2: .* not one coefficient"),
        ("0,5 II\n1 ZZ", "line 1: '0,5' is not one coefficient"),
        ("pi*II + 2*XX", "'pi' is not a number"),
        ("0.5 X0 Z1", "qubit numbers"),
        ("2*" + "X" * 23, "limit is 22"),
        ("pauli,coeff,note\nII,2,a\nXX,1,b\nZI,0.3,c", "more than one other column"),
        (",pauli,coeff\n0,II,2\n1,XX,1\n2,ZI,0.3", "more than one other column"),
        ("pauli,re,im\nII,2,0\nXX,1,0.1", "more than one other column"),
    ],
)
def test_bad_sum_is_refused_with_the_cause(save, refused, text, message):
    refused(read_matrix, save(text), message)
