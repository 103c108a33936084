"""Reads MATLAB's .mat files up to version 7, with scipy.io."""

import io
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import scipy.io
from scipy import sparse

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Array, checked_dense, checked_sparse, reporting_damage
from qcg_hw.io.request import Request

MAT_SIGNATURE = b"MATLAB 5.0 MAT"

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}
_SPARSE_CLASS, _OBJECT_CLASS, _COMPLEX_FLAG = 5, 17, 0x800
# A version-4 file starts with a type code of at most four decimal digits.
_VERSION_4_CODES = 5000
_NOT_NUMBERS = ("char", "cell", "object", "function", "opaque", "unknown")


def is_version_4(data: bytes) -> bool:
    """Return whether a file named .mat is of version 4, which has no signature."""
    codes = (int.from_bytes(data[:4], "little"), int.from_bytes(data[:4], "big"))
    return len(data) > 4 and min(codes) < _VERSION_4_CODES


def read_mat(data: bytes, request: Request) -> Array:
    """Return the requested variable, or field of a struct such as SuiteSparse's `Problem`."""
    with reporting_damage(".mat"):
        if data.startswith(MAT_SIGNATURE):
            order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
            _check_elements(memoryview(data)[_HEADER_BYTES:], order, 1)
            data = _without_objects(data, order)
        everything = scipy.io.whosmat(io.BytesIO(data))
        listed = [v for v in everything if v[2] not in _NOT_NUMBERS and not v[0].startswith("__")]
        name = request.choose([name for name, _, _ in listed], "variable")
        shape, kind = next((shape, kind) for found, shape, kind in listed if found == name)
        limits.check_shape(shape, dense=kind not in ("sparse", "logical"))
        # Joining the characters of a damaged string crashes SciPy, and no string is needed.
        value = scipy.io.loadmat(
            io.BytesIO(data), variable_names=[name], spmatrix=False, chars_as_strings=False
        )[name]
        if kind == "struct":
            if value.size != 1:
                raise InputError(f"{name} is an array of structs. Save the numbers alone.")
            value = value.flat[0][request.choose(value.dtype.names or (), "field")]
        if not sparse.issparse(value):
            return checked_dense(np.asarray(value))
        limits.check_shape(value.shape, dense=False)
        limits.check_entries(value.nnz)
        return checked_sparse(value)


def _without_objects(data: bytes, order: str) -> bytes:
    """Leave out MATLAB's strings, tables and other objects, which SciPy cannot list."""
    kept = [data[:_HEADER_BYTES]]
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        packed = kind == _COMPRESSED
        start = zlib.decompressobj().decompress(content, 24)[8:] if packed else content[:16]
        if len(start) < 12 or struct.unpack_from(f"{order}I", start, 8)[0] & 0xFF != _OBJECT_CLASS:
            padding = bytes(0 if packed else -len(content) % 8)
            kept += [struct.pack(f"{order}II", kind, len(content)), bytes(content), padding]
    return b"".join(kept)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each element."""
    position = 0
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        # Up to four bytes share the tag, with their length in the upper half of the type code.
        kind, length = (kind & 0xFFFF, 0) if kind >> 16 else (kind, length)
        yield kind, data[position + 8 : position + 8 + length]
        position += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_elements(data: memoryview, order: str, depth: int) -> int:
    """Check the structure of all elements, and return their size when unpacked.

    SciPy's compiled reader trusts the type codes, and crashes the process on a damaged one.
    """
    limits.check_nesting(depth)
    unpacked = 0
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED and depth == 1:
            inner = zlib.decompressobj().decompress(content, limits.MAX_BYTES + 1)
            limits.check_bytes(len(inner), "its unpacked content")
            unpacked += _check_elements(memoryview(inner), order, depth + 1)
        elif kind == _MATRIX and (not content or _has_its_parts(content, order)):
            unpacked += _check_elements(content, order, depth + 1)
        elif kind in _PLAIN_TYPES:
            unpacked += len(content)
        else:
            raise ValueError(f"an element of type {kind} is damaged")
        limits.check_bytes(unpacked, "its unpacked content")
    return unpacked


def _has_its_parts(array: memoryview, order: str) -> bool:
    """Return whether an array of numbers or text has the elements that its flags call for."""
    _, length, flags = struct.unpack_from(f"{order}III", array)
    kinds = [kind for kind, _ in _elements(array, order)]
    if flags & 0xFF in _CONTAINER_CLASSES:
        return length == 8
    # Flags, shape, name and values; indices and pointers if sparse; an imaginary part if complex.
    expected = 4 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    return length == 8 and len(kinds) == expected and _PLAIN_TYPES.issuperset(kinds)
