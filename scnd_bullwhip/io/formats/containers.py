"""What kind of file some bytes are. They are unpacked or decoded, or named if they are foreign."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from scnd_bullwhip.io.formats.sizes import BLOCK_BYTES, blocks_of, joined, require_within_limit
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import InputError, Problem, quoted, refuse

ZIP, OLE, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_ZIP_ENTRY = b"PK\x01\x02"
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[bytes], Iterator[bytes]]]] = {
    rb"\x1f\x8b": ("gzip", lambda data: blocks_of(gzip.GzipFile(fileobj=io.BytesIO(data)))),
    rb"BZh\d(1AY&SY|\x17rE8P)": ("bzip2", lambda data: _all_streams(bz2.BZ2Decompressor, data)),
    rb"\xfd7zXZ\0": ("xz", lambda data: _all_streams(lzma.LZMADecompressor, data)),
}
_PACKED_BYTES = 4096
"""Unpacked at a time. LZMA, of whose output zipfile takes all, makes at most 30 MB of them."""
_PADDING = re.compile(rb"\0*")
_UNPACK, _EXPORT = "Unpack it first", "Export the table as CSV or .xlsx"
_FOREIGN_BYTES = {
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"(?s).{257}ustar(\0|  \0)": ("a tar archive", _UNPACK),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb"(?s).{4}Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x80[\x04\x05]\x95": ("a Python pickle", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", _EXPORT),
}
_FOREIGN_MEMBERS = {
    "xl/workbook.bin": "a binary .xlsb workbook",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
_FOREIGN_TEXTS = {
    r"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|body|meta|table|style|div)[\s>]"
    r"|MIME-Version:": "an HTML page",
    r"<[?\w].*urn:schemas-microsoft-com:office:spreadsheet": "an XML Spreadsheet 2003",
    r"<\?xml|<(\w+)[^>]*>\s*<\w.*</": "an XML document",
    r'(\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[\s*"': "JSON",
    r"\{\\rtf": "an RTF document",
}
_MARKS = {  # the mark of UTF-32 starts with that of UTF-16, so it is tried first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_PAGES = "--encoding cp1250 (Central European), cp1251 (Cyrillic) or the like"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_HEAD = 4096
"""Characters in which a form shows itself."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLE))


def unpacked(data: bytes, file: str) -> bytes:
    """The bytes of a text file, a workbook or a Parquet file, taken out of any compression."""
    form = ""
    try:
        for signature, (name, unpack) in _COMPRESSIONS.items():
            if re.match(signature, data):
                form = f"{name} file"
                data = joined(unpack(data), file)
        if data.startswith(ZIP):
            form = ".xlsx workbook or zip archive"
            data = _only_member(data, file)
    except InputError:
        raise
    # RuntimeError is zipfile's for a password, or a method that it lacks.
    except (OSError, EOFError, ValueError, RuntimeError, *_DAMAGE) as error:
        cause = f"it is not a readable {form} ({type(error).__name__})"
        raise refuse(cause, "Copy or export it again, without a password", file) from None
    for signature, (name, _) in _COMPRESSIONS.items():
        if re.match(signature, data):
            raise refuse(f"it holds a file compressed again, with {name}", _UNPACK, file)
    for signature, (name, mend) in _FOREIGN_BYTES.items():
        if re.match(signature, data):
            raise refuse(f"it is {name}, which is not read", mend, file)
    return data


def _all_streams(decompressor: Callable[[], Any], data: bytes) -> Iterator[bytes]:
    """A file may hold several. `bz2.open` and `lzma.open` stop in silence at a damaged one."""
    at = 0
    while at < len(data):
        stream = decompressor()
        while not stream.eof:
            packed = data[at : at + _PACKED_BYTES] if stream.needs_input else b""
            if stream.needs_input and not packed:
                raise EOFError
            at += len(packed)
            yield stream.decompress(packed, BLOCK_BYTES)
        at -= len(stream.unused_data)
        if padding := _PADDING.match(data, at):
            at = padding.end()


def _only_member(data: bytes, file: str) -> bytes:
    """The one file in a zip archive. A workbook is an archive too, and stays whole."""
    require_within_limit(data.count(_ZIP_ENTRY), "entries besides its cells", file)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        for name, form in _FOREIGN_MEMBERS.items():
            if name in names:
                raise refuse(f"it is {form}, which is not read", _EXPORT, file)
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return data
        if len(names) != 1:
            raise refuse(f"it is a zip archive of {quoted(names) or 'nothing'}", _UNPACK, file)
        member = archive.getinfo(names[0])
        require_within_limit(member.file_size, "bytes", file)
        if member.compress_type != zipfile.ZIP_BZIP2:
            return joined(blocks_of(archive.open(member), _PACKED_BYTES), file)
        # zipfile would unpack gigabytes of bzip2 in one step, so it is asked for the packed bytes.
        member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
        del member.CRC  # which is of the unpacked bytes. bzip2 checks those itself
        return joined(_all_streams(bz2.BZ2Decompressor, archive.read(member)), file)


def require_delimited(text: str, file: str) -> None:
    """Many systems export a web page or XML under the name .xls."""
    for start, form in _FOREIGN_TEXTS.items():
        if re.match(start, text[:_HEAD].lstrip(), re.IGNORECASE | re.DOTALL):
            mend = "Open it in a spreadsheet and save it as CSV or .xlsx"
            raise refuse(f"it is {form}, which is not read", mend, file)


def decode(data: bytes, file: str, encoding: str | None, findings: Findings) -> str:
    """A byte-order mark wins, then ``encoding``, then what the bytes suggest."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        text = "" if stated else _as_western(data, file, findings)
        if not text:
            row = data.count(b"\n", 0, error.start) + 1
            cause = f"the text is not valid {stated or 'UTF-8'}"
            mend = f"Save the file as CSV UTF-8, or add {_OTHER_PAGES}"
            raise InputError(Problem(cause, mend, file, (row,))) from None
    except (LookupError, TypeError, ValueError):
        raise refuse(f"{encoding!r} is not a text encoding", f"Use {_OTHER_PAGES}") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # old exporters pad, or end with Ctrl-Z
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        cause = "there is a NUL character, so this is not a text file"
        raise InputError(Problem(cause, "Save it as CSV UTF-8 or as .xlsx", file, (row,)))
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _as_western(data: bytes, file: str, findings: Findings) -> str:
    """Empty if it cannot be. A wrong code page changes only how names are spelt, so just warn."""
    if not data.decode("utf-8", "ignore").isascii():
        return ""  # part of it is UTF-8, and one name would be read as two
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return ""
    if letter := re.search(r"[^\W\x00-\x7f]", text):
        sample = text[max(letter.start() - 8, 0) : letter.end() + 8]
        cause = f"it is not UTF-8, and was read as Windows-1252: {sample!r}"
        findings.warnings.append(Problem(cause, f"If that looks wrong, add {_OTHER_PAGES}", file))
    return text
