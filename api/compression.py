"""Inflates a gzip body as it arrives."""

import zlib
from collections.abc import Iterator

from fastapi import Request

from goalfolio.core.base.errors import Fault, InvalidInput, UnsupportedEncoding

MAX_MEMBERS = 1000
"""A gzip file may be several compressed streams, its members, joined. Each costs time, however little it holds."""
PIECE_BYTES = 1024**2

_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_NO_CODING = ("", "identity", "utf-8", "utf8")  # some clients put the charset in this header


def is_gzipped(request: Request) -> bool:
    named = ",".join(request.headers.getlist("content-encoding")).lower().split(",")
    codings = [coding for coding in map(str.strip, named) if coding not in _NO_CODING]
    if codings not in ([], ["gzip"], ["x-gzip"]):
        raise UnsupportedEncoding("Send the body as it is, or with the header Content-Encoding: gzip.")
    return bool(codings)


class Inflater:
    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP_FORMAT)
        self._members = 1

    def inflate(self, chunk: bytes) -> Iterator[bytes]:
        """The inflated chunk, in pieces, since it may be a thousand times as large."""
        is_full = False
        while chunk or is_full:
            if self._member.eof:
                if not (chunk := chunk.lstrip(b"\0")):  # tar, tapes and some ciphers pad a file with zeros
                    return
                self._start_member()
            try:
                piece = self._member.decompress(chunk, PIECE_BYTES)
            except zlib.error:
                raise _refusal("is damaged, or is not the gzip that Content-Encoding declares") from None
            chunk = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            is_full = len(piece) == PIECE_BYTES and not self._member.eof
            yield piece

    def check_complete(self) -> None:
        if not self._member.eof:
            raise _refusal("is gzip that was cut short")

    def _start_member(self) -> None:
        if self._members == MAX_MEMBERS:
            raise _refusal(f"is gzip of more than {MAX_MEMBERS:,} members; compress it in one piece")
        self._member = zlib.decompressobj(_GZIP_FORMAT)
        self._members += 1


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput(Fault(f"the body {detail}", pointer=""))
