"""The zip archive of an .xlsx or .ods workbook, whose XML is held to the limits before parsing."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from scnd_bullwhip.io.formats.sizes import blocks_of, require_within_limit

# A tag may have a prefix, as in <x:row r="2">. <c> is a cell, and <si> a text that cells share.
_ROW = re.compile(rb"<(?:\w++:)?(?:table-)?row[\s/>]")
_CELL = re.compile(rb"<(?:\w++:)?(?:c|si)[\s/>]")
_RECORD_EDGE = re.compile(rb"<(/?)(?:\w++:)?(?:row|table-row|si)(?:\s[^<>]*?)?(/?)>")
_LONGEST_TAG = 10_000
"""Bytes that are kept of a tag that spans two blocks. Far more than a row's tag has."""


class Archive(zipfile.ZipFile):
    def __init__(self, data: bytes, file: str) -> None:
        super().__init__(io.BytesIO(data))
        self._label = file
        size = sum(member.file_size for member in self.infolist())
        require_within_limit(size, "bytes when unpacked", file)
        methods = {member.compress_type for member in self.infolist()}
        if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:  # workbooks have no other
            raise zipfile.BadZipFile

    def open(self, *arguments: Any, **options: Any) -> Any:
        return _Guarded(super().open(*arguments, **options), self._label)

    def survey(self, member: str) -> Iterator[bytes]:
        """A member's XML in pieces, whose rows and cells are counted far faster than parsed."""
        rows, cells, rest = 0, 0, b""
        with super().open(member) as stream:
            for block in blocks_of(stream):
                tags, rest = _whole_tags(rest + block)
                rows, cells = rows + len(_ROW.findall(tags)), cells + len(_CELL.findall(tags))
                require_within_limit(rows - 1, "rows", self._label)
                require_within_limit(cells, "cells", self._label)
                yield tags

    def check(self, member: str) -> None:
        for _ in self.survey(member):
            pass


def _whole_tags(text: bytes) -> tuple[bytes, bytes]:
    """The text up to the end of its last tag, and the rest."""
    end = text.rfind(b">") + 1
    return text[:end], text[end:][-_LONGEST_TAG:]


class _Guarded(io.RawIOBase):
    """Refuses a block that would have the parser hold too many elements.

    A parser lets go of each record, which is a row or a shared text, at its end. It keeps the rest.
    """

    def __init__(self, stream: IO[bytes], file: str) -> None:
        self._stream, self._file, self._rest = stream, file, b""
        self._kept = self._in_record = 0
        self._is_in_record = False

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(len(buffer))
        tags, self._rest = _whole_tags(self._rest + block)
        at = 0
        for edge in _RECORD_EDGE.finditer(tags):
            self._count(tags[at : edge.start()])
            has_slash = any(edge.groups())  # </row>, or the empty <row/>
            at, self._is_in_record, self._in_record = edge.end(), not has_slash, 0
        self._count(tags[at:])
        buffer[: len(block)] = block
        return len(block)

    def _count(self, tags: bytes) -> None:
        elements = tags.count(b"<") - tags.count(b"</")
        if self._is_in_record:
            self._in_record += elements
        else:
            self._kept += elements
        require_within_limit(self._kept + self._in_record, "entries besides its cells", self._file)
