"""Reads a sum of Pauli strings, such as `2*II - 0.5*XX`, without importing Qiskit."""

import re
from dataclasses import dataclass

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.cells import is_number, quote
from qcg_hw.io.scanner import Scanner

_LABEL = re.compile(r"(?<![A-Za-z_])([IXYZ]++)(?!\w)")
_COMMENT = re.compile(r"(?:#|%|^[^\S\n]*+(?://|```)).*", re.M)
# Lines in words above the terms, such as the header "pauli,coefficient", and a name such as "H =".
# A line that ends in a number is no title, since it may be a term with a mistyped label.
_TITLE = re.compile(
    r"""(?:[\s,;"]*+(?![IXYZ]+\b|SparsePauliOp|(?!sep=)\w+ *=|.*[\s,;]-?[\d.]+"?\s*?\n)"""
    r"[^\W\d].*\n)*+\s*+(?:\w++ *+=)?"
)
_QISKIT = re.compile(r"\s*SparsePauliOp\(\[([^\]]*)\],\s*coeffs=\[([^\]]*)\]\)\s*")
_PAIRS = re.compile(r"""\s*(?:SparsePauliOp\.from_list\()?[\[{][\s(\[]*+["'][IXYZ]+["']\s*[:,]""")
_PAIR = re.compile(r"""\(\s*+(["'][IXYZ]+["']\s*+,(?:[^()]|\([^()]*+\))*+)\)""")
_NUMBERED_QUBITS = re.compile(r"(?<![\w.])[\d.]++j?\)?[* ]++[\[(]?[XYZ][_(]?\d")
_PUNCTUATION = " \t\n\xa0,;:*·\"'[]{}"
_UNIT_COEFFICIENTS = {"": 1, "+": 1, "-": -1}
_EXAMPLE = "Write terms like 2*II - 0.5*XZ + (1+2j)*YI, or one label and its number on each line."


@dataclass(frozen=True)
class PauliTerms:
    """A sum of Pauli strings.

    Attributes:
        terms: Labels of one length, with qubit 0 on the right as in Qiskit, and coefficients.
    """

    terms: list[tuple[str, complex]]


def is_pauli_sum(text: str) -> bool:
    """Return whether the text is a Pauli sum, and not a table with names such as X and Y."""
    head = _COMMENT.sub("", text[: limits.HEADER_CHARACTERS])
    if "SparsePauliOp" in head or _PAIRS.match(_without_title(head)):
        return True
    tail = _COMMENT.sub("", text[-limits.HEADER_CHARACTERS :])
    last = tail.rstrip(_PUNCTUATION).rpartition("\n")[2]
    labels = _LABEL.findall(last)
    # A lone I is also Mathematica's imaginary unit.
    if not labels or set(_LABEL.findall(tail)) == {"I"}:
        return _NUMBERED_QUBITS.search(last) is not None
    rest = _LABEL.sub("", last).strip(_PUNCTUATION).replace("+ ", "+").replace("- ", "-")
    one_number = rest in _UNIT_COEFFICIENTS or (is_number(rest) and "," not in rest)
    return len(labels) > 1 or "*" in last or one_number


def refuse_wide_table(text: str) -> None:
    """Refuse Pauli terms with further columns, which would pass for a matrix with named rows."""
    lines = _without_title(_COMMENT.sub("", text[: limits.HEADER_CHARACTERS])).splitlines()
    if len(text) > limits.HEADER_CHARACTERS:
        lines = lines[:-1]
    found = [_LABEL.findall(line) for line in lines if line.strip(_PUNCTUATION)]
    labels = {own[0] for own in found if own}
    # Rows may well be called X, Y, Z or I, II, III, but hardly by both kinds of letter.
    letters, lengths = set("".join(labels)), set(map(len, labels))
    if "I" in letters and len(letters) > 1 and len(lengths) == 1 < len(labels) and all(found[1:]):
        raise InputError(
            "its lines hold Pauli labels, with more than one other column. Keep only the label and "
            "its coefficient, and write a complex one as 1+2j. If the labels name the rows of a "
            "matrix, leave them out."
        )


def read_pauli_sum(text: str) -> PauliTerms:
    """Return the terms of a text that `is_pauli_sum`."""
    limits.check_expression(text)
    text = _without_title(_COMMENT.sub("", text))
    if _NUMBERED_QUBITS.search(text):
        raise InputError(
            "its Pauli operators have qubit numbers, which leave the size of A open. Write one "
            "letter for each qubit, with qubit 0 on the right: X0 Z2 is ZIX."
        )
    if printed := _QISKIT.fullmatch(text):
        labels, numbers = _LABEL.findall(printed[1]), printed[2].split(",")
        if len(labels) != len(numbers):
            raise InputError(
                f"it has {len(labels)} labels and {len(numbers)} coefficients. "
                "Print all of the operator, as with print(A.to_list())."
            )
        terms = [(label, _coefficient(n, 1)) for label, n in zip(labels, numbers, strict=True)]
    else:
        if _PAIRS.match(text):
            text = _PAIR.sub(r"\1", text.replace("SparsePauliOp.from_list(", "").rstrip(") \n"))
        terms = _terms(text)
    _check_labels([label for label, _ in terms])
    return PauliTerms(terms)


def _without_title(text: str) -> str:
    """Blank the title, but keep its lines so that messages count them."""
    return _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text, count=1)


def _terms(text: str) -> list[tuple[str, complex]]:
    pieces = _LABEL.split(text)
    labels, between = pieces[1::2], pieces[::2]
    label_first = bool(between[-1].strip(_PUNCTUATION))
    # After a label, "XX - 2" would be a sum with a constant, and not the coefficient −2.
    constant = label_first and any(re.match(r"[+-]|\s*[+-]\s", piece) for piece in between[1:])
    if not labels or constant or (label_first and between[0].strip(_PUNCTUATION)):
        raise InputError(f"a term has no label of the letters I, X, Y and Z. {_EXAMPLE}")
    terms: list[tuple[str, complex]] = []
    line = 1 + (between[0].count("\n") if label_first else 0)
    for label, piece in zip(labels, between[1:] if label_first else between[:-1], strict=True):
        if not piece.strip(_PUNCTUATION) and (label_first or (terms and "\n" not in piece)):
            raise InputError(f"line {line}: {label} has no number or sign of its own. {_EXAMPLE}")
        if label_first and re.fullmatch(r"\([\d.]+\)", piece.strip(_PUNCTUATION)):
            raise InputError(f"line {line}: parentheses may mean a minus sign. Leave them out.")
        terms.append((label, _coefficient(piece, line)))
        line += piece.count("\n")
    return terms


def _coefficient(piece: str, line: int) -> complex:
    """Read the number in a piece of text that starts on the given line."""
    line += piece.count("\n", 0, len(piece) - len(piece.lstrip(_PUNCTUATION)))
    word = " ".join(piece.strip(_PUNCTUATION).split())
    if word in _UNIT_COEFFICIENTS:
        return _UNIT_COEFFICIENTS[word]
    scanner = Scanner(word, first_line=line)
    value = scanner.number()
    # Without parentheses, "1 + 2j*XX" is a constant and a term.
    if not scanner.finished or (re.search(r"\d [+-] ", word) and not word.endswith(")")):
        scanner.fail(f"{quote(word)} is not one coefficient. {_EXAMPLE}")
    return value


def _check_labels(labels: list[str]) -> None:
    if not labels:
        raise InputError(f"it holds no Pauli label. {_EXAMPLE}")
    qubits, most = len(labels[0]), limits.MAX_ROWS.bit_length() - 1
    if other := next((label for label in labels if len(label) != qubits), None):
        raise InputError(
            f"the labels {quote(labels[0])} and {quote(other)} differ in length. "
            "Write one letter for each qubit, with I where a term does not act."
        )
    if qubits > most:
        raise InputError(
            f"its labels have {qubits:,} letters, and the limit is {most}. Use a smaller system."
        )
