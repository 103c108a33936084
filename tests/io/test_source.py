import contextlib
import gzip
import os

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from qcg_hw.errors import InputError
from qcg_hw.io import limits, read_matrix, read_vector

TEXTS = ["{}\n4,1\n2,3\n", "%%MatrixMarket matrix array real general\n%{}\n2 2\n4\n2\n1\n3\n"]


@pytest.mark.parametrize("text", TEXTS, ids=["table", "market"])
@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        *[(f"utf-{form}", "Größe") for form in ("8", "8-sig", "16", "16-le", "16-be", "32")],
        ("cp1252", "Größe … 2"),
        ("cp1251", "Матрица 2"),
        ("shift_jis", "行列"),
    ],
)
def test_encodings_line_ends_and_gzip(save, text, encoding, title):
    for end in ("\n", "\r\n", "\r", "\r\r\n"):
        content = text.format(title).replace("\n", end).encode(encoding)
        assert read_matrix(save(content)).tolist() == [[4, 1], [2, 3]]
        assert read_matrix(save(gzip.compress(content))).tolist() == [[4, 1], [2, 3]]


def test_unreadable_files(tmp_path, save, refused):
    refused(read_matrix, tmp_path / "absent.csv", "no such file")
    refused(read_matrix, tmp_path, "directory")
    refused(read_matrix, save("1") / "A.csv", "cannot be read")
    refused(read_matrix, save(np.random.default_rng(2).bytes(500)), "binary")
    refused(read_matrix, save(gzip.compress(b"4,1\n1,3\n")[:-6]), "truncated")
    refused(read_matrix, save("4,1\n1,3".encode("utf-16")[:-1]), "truncated")
    refused(read_matrix, save("OPENQASM 3.0;"), "a circuit.*BlockEncoding")


@pytest.mark.parametrize(
    "content",
    [
        np.arange(200, 230, dtype="<i2").tobytes() + b"\0\xd8\1",
        np.arange(9.0).tobytes(),
        b"\xff\xfe" + np.random.default_rng(2).bytes(501),
    ],
    ids=["16-bit integers", "doubles", "chance byte-order mark"],
)
def test_binary_data_is_not_called_damaged_text(save, refused, content):
    refused(read_matrix, save(content), "binary file")


def test_file_without_permission(save, refused):
    path = save("1")
    path.chmod(0)
    if os.access(path, os.R_OK):
        pytest.skip("this user may read any file")
    refused(read_matrix, path, "permission")


def test_size_limits(monkeypatch, save, refused):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 100)
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    content = b"1\n" * 2**20
    refused(read_vector, save(content), "the file is over the limit of 1 MiB")
    refused(read_vector, save(gzip.compress(content)), "unpacked content is over the limit")
    refused(read_vector, save("1," * 200), "over 100 cells")
    refused(read_vector, save("1 " * 200), "over 100 cells")
    assert len(read_vector(save("1\n" * 10))) == 10
    refused(read_vector, save("1\n" * 11), "limit is 10 rows")


@pytest.mark.slow
def test_damaged_files_raise_only_input_errors(tmp_path, save):
    rng = np.random.default_rng(3)
    np.save(tmp_path / "A.npy", np.eye(2))
    sparse.save_npz(tmp_path / "A.npz", sparse.csr_array(np.eye(2)))
    scipy.io.mmwrite(tmp_path / "A.mtx", sparse.coo_array(np.eye(2)))
    scipy.io.savemat(tmp_path / "A.mat", {"A": sparse.csc_array(np.eye(2)), "b": np.ones(2)})
    scipy.io.hb_write(tmp_path / "A.rua", sparse.csc_array(np.eye(2)))
    save("A = np.array([[1/2, 1+2j], [-(1/3), 4.]]).T; b = {1, 2 I}", "A.py")
    save('{"A": [[1, "2j"], [3, {"re": 1, "im": 2}]], "b": [1, 2]}', "A.json")
    save("H = 2*II - 0.5*XZ\n+ (1+2j)*YI", "A.pauli")
    save("2 2 4\n1 1 4\n1 2 1\n2 1 1\n2 2 3", "A.coo")
    save("# name: A\n# type: sparse matrix\n# nnz: 1\n# rows: 1\n# columns: 1\n1 1 4", "A.oct")
    save('Title\n,0,1\n0,"4.5",1+2j\n1,-1,3\n', "A.csv")
    for path in sorted(tmp_path.glob("A.*")):
        for _ in range(100):
            content = bytearray(path.read_bytes())
            for position in rng.integers(len(content), size=3):
                content[position] = rng.choice(list(b'019,;"(-.# \n\xff'))
            for read in (read_matrix, read_vector):
                with contextlib.suppress(InputError):
                    read(save(content))
