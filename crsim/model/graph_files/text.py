"""From a path to text: unpacking, encodings, and the limit on a file's size."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from crsim.errors import InputError

MAX_BYTES = 100_000_000

_MARKED_ENCODINGS = (  # UTF-32 first, since its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of zip and xlsx, gzip, xls, Parquet, a pickle, an R object and a MATLAB file.
_NOT_TEXT = (b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x80", b"RDX", b"MATLAB 5")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}encoding=["']([\w-]+)""")


def checked_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError("`from` must be the path of a file of edges")
    return Path(os.path.expanduser(given))


def read_text(path: Path) -> str:
    """The file's text, unpacked, with a line feed at the end of each line."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) <= MAX_BYTES:
        data = _unpacked(data)
    if len(data) > MAX_BYTES:
        raise InputError(f"a file of edges may have at most {MAX_BYTES:,} bytes, when unpacked")

    is_tar_archive = data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:100]
    if is_tar_archive or data.startswith(_NOT_TEXT):
        raise InputError("this is not a text file. Unpack it, or save it as CSV.")
    text = unicode_text(data)
    if text is None:
        text = _legacy_text(data)
    text = text.rstrip("\x1a")  # the end of a file, to DOS
    # A stray zero byte makes any text pass for UTF-16, but then its lines are gone.
    has_lost_its_lines = b"\n" in data and "\n" not in text and "\r" not in text
    if "\0" in text or has_lost_its_lines:
        raise InputError("this is not a text file, since it has zero bytes")
    text = _TERMINAL_COLOUR.sub("", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unicode_text(data: bytes) -> str | None:
    """`data` as UTF-8, UTF-16 or UTF-32, or None if it is in a legacy code page."""
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        # In UTF-16 a Latin letter has a zero byte, which comes second in the little-endian form.
        is_little_endian = data[1::2].count(0) > data[::2].count(0)
        encoding = "utf-16-le" if is_little_endian else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("this is not a text file") from None
        return None


def _legacy_text(data: bytes) -> str:
    """Decode a file that is not Unicode.

    Only XML names its code page. Any other file is read as Latin-1, which may garble a letter, but
    never makes one name out of two.
    """
    declared = _XML_ENCODING.match(data)
    if declared:
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    return data.decode("latin-1")


def _unpacked(data: bytes) -> bytes:
    """The data, unpacked if it is gzip, bzip2 or xz.

    A small file can hold gigabytes, so this stops one byte beyond the limit.
    """
    packed = io.BytesIO(data)
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=packed).read(MAX_BYTES + 1)
        if re.match(rb"BZh\d1AY&SY", data):
            return bz2.BZ2File(packed).read(MAX_BYTES + 1)
        if data.startswith(b"\xfd7zXZ\0"):
            return lzma.LZMAFile(packed).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot be unpacked, so it may be cut or damaged: {error}") from None
    return data
