import errno
import os

import numpy as np
import pytest
import scipy.io

from qcg_hw.io import check_output_path, read_vector, write_vector

OTHER_READERS = {
    ".csv": lambda path: np.loadtxt(path, dtype=complex),
    ".txt": lambda path: np.loadtxt(path, dtype=complex),
    ".npy": np.load,
    ".mtx": scipy.io.mmread,
}
REAL = np.random.default_rng(4).normal(size=6) * np.logspace(-300, 300, 6)


@pytest.mark.parametrize("suffix", OTHER_READERS)
@pytest.mark.parametrize(
    "x", [REAL, REAL + 1j * REAL[::-1], np.arange(3.0), np.zeros(1), np.ones(2, complex)]
)
def test_round_trip_is_exact(tmp_path, suffix, x):
    path = tmp_path / f"x{suffix}"
    check_output_path(path)
    assert not list(tmp_path.iterdir())
    write_vector(path, x)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(read_vector(path), x, strict=True)
    np.testing.assert_array_equal(OTHER_READERS[suffix](path).ravel(), x)


def test_bad_paths(tmp_path, refused):
    refused(check_output_path, tmp_path / "x.xlsx", ".csv, .npy, .mtx")
    refused(check_output_path, tmp_path / "absent" / "x.csv", "does not exist")
    refused(check_output_path, tmp_path, "directory")
    refused(check_output_path, tmp_path / ("x" * 300 + ".csv"), "cannot be written")


def test_read_only_folder(tmp_path, refused):
    folder = tmp_path / "locked"
    folder.mkdir(mode=0o500)
    if os.access(folder, os.W_OK):
        pytest.skip("this user may write anywhere")
    refused(check_output_path, folder / "x.csv", "cannot be written")


@pytest.mark.parametrize("x", [[], [[[1.0]]], [np.nan], ["1"]])
def test_bad_vector(tmp_path, refused, x):
    refused(write_vector, tmp_path / "x.csv", "finite numbers", x=x)


def test_failed_write_keeps_the_old_file(tmp_path, monkeypatch, save, refused):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = save("7\n")
    monkeypatch.setattr(os, "fsync", full_disk)
    refused(write_vector, path, "No space", x=[1.0])
    assert path.read_text() == "7\n"
    assert list(tmp_path.iterdir()) == [path]


def test_link_and_permissions_survive(tmp_path, save):
    target = save("7\n")
    target.chmod(0o600)
    (tmp_path / "x.CSV").symlink_to(target)
    write_vector(tmp_path / "x.CSV", [1.5])
    assert target.read_text() == "1.5\n"
    assert target.stat().st_mode & 0o777 == 0o600
