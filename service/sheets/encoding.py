"""From the bytes of a file to its text."""

import codecs

from goalfolio.core.base.errors import Fault, InvalidInput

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
    if data.startswith(ARCHIVE):
        raise InvalidInput(Fault("the file is a workbook or an archive", pointer=""))
    if data.startswith(_OLD_WORKBOOK):
        detail = "the file is an xls workbook, or has a password; save it as CSV, or as xlsx without one"
        raise InvalidInput(Fault(detail, pointer=""))
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    name = marked or (_known(encoding) if encoding else _detect(data))
    try:
        text = data.decode(name)
    except UnicodeDecodeError as error:
        raise _refusal(f"byte {error.start:,} of the file is not {name}; name the file's encoding") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # marks of joined files; padding, and the end mark of DOS
    if "\x00" in text:
        raise _refusal(f"read as {name}, the file has a NUL character; send CSV, or name its encoding")
    return text


def _detect(data: bytes) -> str:
    if (head := data[:200].rstrip(b"\x00")).count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Other encodings hardly ever form a valid multibyte character, so a file with one is UTF-8, even if damaged.
    return "utf-8" if data.isascii() or not data.decode(errors="ignore").isascii() else "windows-1252"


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
