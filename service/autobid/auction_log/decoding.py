"""From a file's bytes to text, whatever it is zipped with or encoded in."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from charset_normalizer import from_bytes

from autobid.auction_log import workbooks
from autobid.auction_log.layout import LogError

_FOREIGN = {
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML; save the log as CSV",
    rb"ARROW1|FEA1": "a Feather file; save the log as Parquet or CSV",
    rb"\x80[\x04\x05]\x95": "a pickle; save the log as Parquet or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]": "an archive; unpack it",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE = OSError, EOFError, NotImplementedError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
    if len(names) != 1:
        raise LogError("this is an archive of several files; unpack it")
    try:
        return archive.open(names[0])
    except RuntimeError:
        raise LogError("the zip file has a password or an unusual compression; unpack it") from None


_ZIPS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"PK\x03\x04": _only_member,
}


@contextmanager
def unzipped(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """A plain copy that can be read more than once, also of a pipe."""
    with tempfile.TemporaryFile() as copy, tempfile.TemporaryFile() as plain:
        shutil.copyfileobj(file, copy)
        unzip = next((unzip for magic, unzip in _ZIPS.items() if re.match(magic, peek(copy))), None)
        if workbooks.is_workbook(copy):
            unzip = None
        if unzip:
            copy.seek(0)
            try:
                shutil.copyfileobj(unzip(copy), plain)
            except _DAMAGE as error:
                raise LogError(f"the zipped file is damaged or cut short: {error}") from None
        content = plain if unzip else copy
        for magic, kind in _FOREIGN.items():
            if re.match(magic, peek(content), re.DOTALL):
                raise LogError(f"this is {kind}")
        yield content


def peek(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(4096)
    file.seek(0)
    return start


def lines(file: IO[bytes], encoding: str | None, notes: list[str]) -> Iterator[str]:
    # A replaced byte cannot change a number unnoticed, as that cell is then no number.
    errors, encoding = "strict" if encoding else "replace", encoding or _encoding(file, notes)
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding, errors, newline="")
    except LookupError:
        raise LogError(f"--encoding: {encoding!r} is not a text encoding") from None
    number = 0
    try:
        for number, line in enumerate(text, 1):  # noqa: B007
            yield line.strip("\ufeff\x1a\0")
    except UnicodeError:
        raise LogError(f"after line {number}: the text is not in the given --encoding") from None


def _encoding(file: IO[bytes], notes: list[str]) -> str:
    start = peek(file)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder, sample, is_utf8 = codecs.getincrementaldecoder("utf-8")(), b"", True
    while chunk := file.read(1 << 20):
        try:
            decoder.decode(chunk)
        except UnicodeDecodeError:
            is_utf8, sample = False, chunk
            break
    if is_utf8:
        return "utf-8-sig"
    if len(re.findall(r"[^\0-\x7f\ufffd]", text := sample.decode(errors="replace"))) > 3 * text.count(
        "\ufffd"
    ):
        notes.append("The file is UTF-8 but for a few bytes, which were replaced.")
        return "utf-8-sig"
    # Western text has its accents one or two at a time; whole words outside ASCII are another script.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
    if words := re.findall(rb"[^\r\n,;\t]{0,40}[\x80-\xff]{3}[^\r\n,;\t]{0,40}", sample[:100_000]):
        guess = from_bytes(b" ".join(words[:500]), cp_isolation=_LEGACY).best()
        encoding = guess.encoding if guess else encoding
    notes.append(f"The file is not UTF-8, and was read as {encoding}. If labels look wrong, pass --encoding.")
    return encoding
