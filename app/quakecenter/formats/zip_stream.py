"""Write a zip as a stream of bytes, without holding it. The members carry no date."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

Member = tuple[str, Iterable[bytes | memoryview]]
_SENT_AT_ONCE = 256 << 10
_SAMPLES, _SAMPLE_BYTES = 8, 32 << 10
_WORTH_DEFLATING = 0.85  # of the plain size


class _Outbox(bytearray):
    """A file that cannot seek, so that zipfile never goes back over what has been sent."""

    def write(self, data: Any) -> int:
        self.extend(data)
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass


def zip_chunks(members: Iterable[Member], *, zip64: bool) -> Iterator[bytes]:
    """`zip64` lets a member be over 2 GiB."""
    outbox = _Outbox()
    with ZipFile(outbox, "w", ZIP_DEFLATED) as archive:
        for name, chunks in members:
            rest = iter(chunks)
            opening = [next(rest, b""), next(rest, b"")]  # the first may be only a header
            archive.compresslevel = _level(max(opening, key=len))
            with archive.open(name, "w", force_zip64=zip64) as member:
                for chunk in chain(opening, rest):
                    member.write(chunk)
                    if len(outbox) >= _SENT_AT_ONCE:
                        yield bytes(outbox)
                        outbox.clear()
    yield bytes(outbox)


def _level(data: bytes | memoryview) -> int:
    """Rates that all differ hardly shrink, and trying takes most of a download's time. Level 0 only copies."""
    step = len(data) // _SAMPLES
    if step < 4 * _SAMPLE_BYTES:
        return 1
    sample = b"".join(data[k * step : k * step + _SAMPLE_BYTES] for k in range(_SAMPLES))
    return int(len(zlib.compress(sample, 1)) < _WORTH_DEFLATING * len(sample))
