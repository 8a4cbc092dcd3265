"""From the bytes of a file to its text."""

import codecs
from collections.abc import Callable, Iterable, Iterator

from goalfolio.core.base.documents import refuse_gzip
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.service.sheets.lines import MAX_LINE_LENGTH

_MARKS = {  # UTF-32 first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ARCHIVE, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}
"""Python's codecs that read escapes, and so can take quadratic time or give lone surrogates."""


def decode(data: bytes, encoding: str | None) -> str:
    """A byte-order mark overrules `encoding`."""
    return "".join(decode_chunks(lambda: [data], encoding))


def decode_chunks(chunks: Callable[[], Iterable[bytes]], encoding: str | None) -> Iterator[str]:
    """The text, piece by piece. Each call of `chunks` starts at the file's first 200 bytes or more."""
    name, ends, padded = _name(chunks, encoding), 0, False
    for piece in _pieces(chunks(), name):
        # Marks of joined files are dropped anywhere. Padding and the end mark of DOS are dropped at the end.
        whole = piece.replace("\ufeff", "")
        if text := whole.rstrip("\x00\x1a"):
            if padded or "\x00" in text:
                raise _refusal(f"read as {name}, the file has a NUL character; send CSV, or name its encoding")
            yield "\x1a" * min(ends, MAX_LINE_LENGTH) + text
            ends = 0
        ends, padded = ends + len(whole) - len(text), padded or "\x00" in whole[len(text) :]


def _name(chunks: Callable[[], Iterable[bytes]], encoding: str | None) -> str:
    head = next(iter(chunks()), b"")[:200]
    if head.startswith(ARCHIVE):
        raise InvalidInput(Fault("the file is a workbook or an archive", pointer=""))
    if head.startswith(_OLD_WORKBOOK):
        detail = "the file is an xls workbook, or has a password; save it as CSV, or as xlsx without one"
        raise InvalidInput(Fault(detail, pointer=""))
    refuse_gzip(head)
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    name = _known(encoding) if encoding else _detect(head.rstrip(b"\x00"), chunks())
    return f"{name}-le" if name in ("utf-16", "utf-32") else name


def _pieces(chunks: Iterable[bytes], name: str) -> Iterator[str]:
    decoder, read = codecs.getincrementaldecoder(name)(), 0
    try:
        for chunk in chunks:
            read += len(chunk)
            yield decoder.decode(chunk)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        place = read - len(error.object) + error.start
        raise _refusal(f"byte {place:,} of the file is not {name}; name the file's encoding") from None


def _detect(head: bytes, chunks: Iterable[bytes]) -> str:
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder, is_ascii = codecs.getincrementaldecoder("utf-8")(errors="ignore"), True
    for chunk in chunks:
        is_ascii &= chunk.isascii()
        # Other encodings hardly ever form a valid multibyte character, so a file with one is UTF-8, even if damaged.
        if not is_ascii and not decoder.decode(chunk).isascii():
            return "utf-8"
    return "utf-8" if is_ascii else "windows-1252"


def _known(encoding: str) -> str:
    try:
        if (name := codecs.lookup(encoding).name) not in _NOT_CHARSETS:
            "a".encode(name)  # refuses the codecs that are not for text
            return "cp1252" if name == "iso8859-1" else name  # as in browsers: files with this label have € in them
    except (LookupError, ValueError):
        pass
    raise _refusal("must be the name of an encoding, such as utf-8 or windows-1250")


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter="encoding"))
