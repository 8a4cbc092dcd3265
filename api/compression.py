"""Inflates a gzip body as it arrives."""

import zlib

from fastapi import Request

from goalfolio.core.base.errors import Fault, InvalidInput, UnsupportedEncoding

MAX_MEMBERS = 1000
"""A gzip file may be several compressed streams, its members, joined. Each costs time, however little it holds."""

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

    def inflate(self, chunk: bytes, max_bytes: int) -> bytes:
        """The inflated chunk. It stops at `max_bytes` + 1, by which the caller sees that the body is too large."""
        parts = []
        while chunk and max_bytes >= 0:
            if self._member.eof:
                self._start_member()
            try:
                parts.append(self._member.decompress(chunk, max_bytes + 1))
            except zlib.error:
                raise _refusal("is damaged, or is not the gzip that Content-Encoding declares") from None
            chunk, max_bytes = self._member.unused_data, max_bytes - len(parts[-1])
        return b"".join(parts)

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
