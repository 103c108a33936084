"""Reads a file as bytes, and decodes bytes to text with uniform line ends, quotes and minus."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from qcg_hw.errors import InputError
from qcg_hw.io import limits

_BLOCK = 2**20
_FORMATS = "CSV or other text, .xlsx, .mat, .npy or .npz"
_BINARY = f"it is a binary file of an unknown kind. Save the numbers as {_FORMATS}."
_CIRCUIT = (
    "a circuit, which does not say what matrix it encodes. Load it in Python, and pass "
    "qcg_hw.BlockEncoding(circuit, interval, system_qubits) as A, or the circuit itself as b"
)
_NEW_MATLAB = "a MATLAB file of version 7.3, which is HDF5. Save it with save -v7"
_IMAGE = f"an image. Save the numbers as {_FORMATS}"
_FOREIGN_SIGNATURES = {
    b"MATLAB 7.3 MAT": _NEW_MATLAB,
    b"MATLAB 7.0 MAT": _NEW_MATLAB,
    b"Octave-1-": "in Octave's binary format. Save it with save -v7",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file. Save the sheet as .xlsx or CSV",
    b"QISKIT": _CIRCUIT,
    b"OPENQASM": _CIRCUIT,
    b"\x89PNG": _IMAGE,
    b"\xff\xd8\xff": _IMAGE,
    b"PAR1\x15": "a Parquet file. Save the table as CSV",
    b"\x89HDF": "an HDF5 file. Export the array with numpy.save",
    b"%PDF-": f"a PDF document. Save the numbers as {_FORMATS}",
    b"{\\rtf": "rich text. Save it as plain text",
    b"\xfd7zXZ": "compressed with xz. Unpack it first; only gzip is read directly",
    b"BZh91AY": "compressed with bzip2. Unpack it first; only gzip is read directly",
    b"\x80\x04\x95": "a pickle, which is never loaded. Save the array with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded. Save the array with numpy.save",
}
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPELLINGS = {
    "\x85\u2028\u2029": "\n",
    "\u2010\u2011\u2012\u2013\u2212": "-",
    "\u201c\u201d\u201e": '"',
    "\ufeff\u200b\u200e\u200f\u2060": "",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, unpacked if it is gzipped.

    Raises:
        InputError: The file is unreadable, too large, damaged or of a known foreign format.
    """
    try:
        if path.is_dir():
            raise InputError("it is a directory. Name a file inside it.")
        limits.check_bytes(path.stat().st_size, "the file")
        with path.open("rb") as stream:
            data = _read_bounded(stream, "the file")
    except FileNotFoundError:
        raise InputError("there is no such file. Check the name and the folder.") from None
    except PermissionError:
        raise InputError("permission to read it is denied. Check who may read it.") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from error
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _read_bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), "its unpacked content")
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                "the gzip data is truncated or damaged. Copy or download the file again."
            ) from error
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise InputError("it is a tar archive. Unpack it and name the file inside.")
    for signature, description in _FOREIGN_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"it is {description}.")
    return data


def decode(data: bytes) -> str:
    """Return the text of a file, with plain line feeds and minus signs.

    Raises:
        InputError: The bytes are not text.
    """
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            if not _is_mostly_ascii(data[:_BLOCK].decode(encoding, errors="replace")):
                raise InputError(_BINARY) from error
            raise InputError(
                f"it starts as {encoding.upper()} text but is truncated or damaged. "
                "Save it again as UTF-8."
            ) from error
        # Digits are the same in every legacy code page, so a wrong guess only garbles titles.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Old Windows tools end a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    if _CONTROL_CHARACTER.search(text, 0, _BLOCK):
        raise InputError(_BINARY)
    text = plain_spelling(text)
    # No table or Matrix Market file within the other limits comes near this many lines.
    if text.count("\n") > 2 * limits.MAX_ENTRIES:
        raise InputError(
            f"it has over {2 * limits.MAX_ENTRIES:,} lines, the limit. {limits.SMALLER_FORMS}"
        )
    return text


def plain_spelling(text: str) -> str:
    """Return the text with plain line feeds, minus signs and quotes."""
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if not text.isascii():
        for characters, plain in _SPELLINGS.items():
            for character in characters:
                text = text.replace(character, plain)
    return text


def line_blocks(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines a megabyte at a time, each block with the number of its first line."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield number, lines
        start, number = end + 1, number + len(lines)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, each with its number as an editor shows it."""
    for first, lines in line_blocks(text):
        for number, line in enumerate(lines, first):
            if line and not line.isspace():
                yield number, line


def _read_bounded(stream: io.BufferedIOBase, what: str) -> bytes:
    # Pipes and gzip streams do not tell their size in advance.
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        limits.check_bytes(content.tell(), what)
    return content.getvalue()


def _is_mostly_ascii(text: str) -> bool:
    """Return whether the text could be numbers, which binary data decoded as UTF-16 cannot."""
    plain = len(text.encode("ascii", errors="ignore"))
    return 2 * plain > len(text) and not _CONTROL_CHARACTER.search(text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte that pads each digit.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
