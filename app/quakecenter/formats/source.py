"""A file on its way in: unpacked, held to a size limit, and turned into UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import Advance, notify, progress
from quakecenter.formats.zipped import open_only_member

MEBIBYTE = 2**20
BLOCK_BYTES = 8 * MEBIBYTE
_QUIET_BYTES = 16 * MEBIBYTE  # read too fast for a progress bar to be of use
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKAGES = {
    b"PK\x03\x04": "a zip archive inside another archive; unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
}


def name_lines(numbers: Sequence[int], count: int | None = None, most: int = 5) -> str:
    """`line 4`, or `lines 4, 9 and 12 more`."""
    count = len(numbers) if count is None else count
    shown = numbers[:most]
    more = f" and {count - len(shown):,} more" if count > len(shown) else ""
    return f"line{'s' * (count > 1)} {', '.join(map(str, shown))}{more}"


@dataclass(frozen=True)
class Source:
    """`name` is what messages call the file."""

    path: Path
    name: str
    max_bytes: int

    @classmethod
    def of(cls, path: str | Path, name: str | None, max_bytes: int) -> Source:
        return cls(Path(path), name or str(path), max_bytes)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f' line {line}'}: {cause}")

    def error_at(self, lines: Sequence[int], count: int, cause: str) -> InputError:
        """An error for `count` lines, of which `lines` are the first. `cause` describes the very first."""
        others = f" (also {name_lines(lines[1:], count - 1, 4)})" if count > 1 else ""
        return self.error(cause + others, lines[0])

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """For the checks of code that does not know the file."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None

    def notify(self, message: str) -> None:
        notify(f"{self.name}: {message}")

    def text(self) -> bytes:
        """The whole file, as valid UTF-8."""
        with self.blocks() as blocks:
            data = b"".join(blocks)
        if data.isascii():
            return data
        with suppress(UnicodeDecodeError):
            data.decode()
            return data.replace(b"\n" + codecs.BOM_UTF8, b"\n")  # where files were joined
        # Western accents decode as Shift-JIS too, but seldom as two Japanese characters in a row.
        with suppress(UnicodeDecodeError):
            text = data.decode("cp932")
            if b"\x81" in data or re.search("[\u3040-\u30ff\u4e00-\u9fff]{2}", text):
                self.notify("not UTF-8; read as Shift-JIS")
                return text.encode()
        try:
            data = data.decode("cp1252").encode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise self.error("not text in a known encoding; save it as UTF-8", line) from None
        self.notify("not UTF-8; read as Windows-1252")
        return data

    @contextmanager
    def blocks(self) -> Iterator[Iterator[bytes]]:
        """The file in blocks that may end anywhere, in mid-character too. Bytes may be invalid as UTF-8."""
        with closing(self._unpacked_blocks()) as blocks:
            yield self._text_blocks(blocks)

    @contextmanager
    def line_blocks(self) -> Iterator[Iterator[bytes]]:
        """The file in blocks of whole lines, for formats whose data is ASCII. Other bytes may be invalid."""
        with self.blocks() as blocks:
            yield self.whole_lines(blocks)

    def whole_lines(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in blocks:
            end = block.rfind(b"\n") + 1
            if end:
                yield b"".join((rest, memoryview(block)[:end]))
            rest = block[end:] if end else rest + block
            if len(rest) > MEBIBYTE:
                raise LimitError(f"{self.name}: a line is over the limit of 1 MiB")
        if rest:
            yield rest + b"\n"

    def _text_blocks(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        held = b""
        for number, block in enumerate(self._narrow_blocks(blocks)):
            if b"\0" in block:
                raise self.error("a binary or damaged file, not text")
            while not number and block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            block = held + block
            held = b"\r" if block.endswith(b"\r") else b""  # its line feed may open the next block
            if b"\r" in block:
                block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield block.removesuffix(b"\x1a")  # the end-of-file mark of DOS
        if held:
            yield b"\n"

    def _narrow_blocks(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        first = next(blocks, b"")
        for magic, kind in _PACKAGES.items():
            if first.startswith(magic):
                raise self.error(f"the file is {kind}")
        blocks = chain([first], blocks)
        encoding = _wide_encoding(first[:400])
        try:
            yield from map(str.encode, codecs.iterdecode(blocks, encoding)) if encoding else blocks
        except UnicodeError:
            raise self.error(f"starts as {encoding} text, but is damaged or cut off") from None

    def _unpacked_blocks(self) -> Generator[bytes]:
        if "\0" in str(self.path):
            raise self.error("no such file")
        try:
            with self.path.open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                self.check_size(size)
                if size < _QUIET_BYTES:
                    yield from self._unpack(file, None)
                else:
                    with progress("Reading", size) as advance:
                        yield from self._unpack(file, advance)
        except zipfile.BadZipFile:
            raise self.error("the zip archive is damaged or cut off") from None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self.error("the zip or gzip data is damaged or cut off") from None
        except FileNotFoundError:
            raise self.error("no such file") from None
        except IsADirectoryError:
            raise self.error("a folder, not a file") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None

    def _unpack(self, file: io.BufferedReader, advance: Advance | None) -> Iterator[bytes]:
        stream: IO[bytes] | gzip.GzipFile = file
        if file.peek(4).startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=file)
        elif file.peek(4).startswith((b"PK\x03\x04", b"PK\x05\x06")):
            stream = self._zip_member(file)
        unpacked = position = 0
        while block := stream.read(BLOCK_BYTES):
            unpacked += len(block)
            self.check_size(unpacked)
            yield block
            if advance:
                advance(file.tell() - position)
                position = file.tell()

    def _zip_member(self, file: io.BufferedReader) -> IO[bytes]:
        try:
            stream, size = open_only_member(file)
        except InputError as error:
            raise self.error(str(error)) from None
        except (NotImplementedError, RuntimeError, ValueError, OverflowError):  # all of which zipfile raises
            raise zipfile.BadZipFile from None
        self.check_size(size)
        return stream

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise LimitError(f"{self.name}: over the limit of {self.max_bytes / MEBIBYTE:,g} MiB, unpacked")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
