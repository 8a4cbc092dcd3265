"""Reads and writes a command's files, such as a plan in JSON or YAML. `-` is standard input or output."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import json5
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from goalfolio.core.base.documents import MAX_DEPTH, checked, json_object
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.text import decode

STANDARD = Path("-")

_JSON5_ERROR = re.compile(r"<string>:(\d+) (.*?)(?: at column (\d+))?", re.DOTALL)
_LOOKALIKES = {"“”„": "curly quotes", "\u00a0": "a no-break space"}


def read(path: Path) -> bytes:
    with _trying("read", path):
        return sys.stdin.buffer.read() if path == STANDARD else path.read_bytes()


def write(path: Path, content: bytes | Iterable[bytes]) -> None:
    """A file is replaced in one step, so that nothing ever reads half of the orders."""
    if path == STANDARD:
        sys.stdout.buffer.writelines([content] if isinstance(content, bytes) else content)
        return
    with _trying("write", path):
        replace_file(path, content)


def make_folder(path: Path) -> None:
    with _trying("create", path):
        path.mkdir(parents=True, exist_ok=True)


def label(path: Path) -> str:
    return "standard input" if path == STANDARD else printable(path, 300)


def refusal(path: Path, detail: str) -> InvalidInput:
    return InvalidInput(Fault(f"{label(path)} {detail}"))


@contextmanager
def _trying(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInput(Fault(f"cannot {verb} {printable(path, 300)}: {error.strerror}")) from None


class _Constructor(SafeConstructor):
    """Leaves a date as text, so that the plan's own check can name the field of one that does not exist."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def read_plan_file(path: Path) -> Any:
    return read_object(path, "holds no plan. `goalfolio example household` prints one.")


def read_object(path: Path, if_no_object: str) -> Any:
    text = _text(path)
    is_yaml = path.suffix.lower() in (".yaml", ".yml") or not text.lstrip().startswith(("{", "[", "/"))
    try:
        document = _yaml(text) if is_yaml else _json(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else printable(error, 300)
        raise refusal(path, f"is not {'YAML' if is_yaml else 'JSON'}: {cause}{_hint(text)}") from None
    if not isinstance(document, dict):
        raise refusal(path, if_no_object)
    return checked(document, MAX_DEPTH)


def _text(path: Path) -> str:
    content = read(path)
    try:
        text = re.sub("\r\n?", "\n", decode(content, None))
    except InvalidInput:
        raise refusal(path, "is not text in UTF-8, UTF-16 or Windows-1252") from None
    if text.startswith(r"{\rtf"):
        raise refusal(path, "is rich text; save it as plain text")
    return text


def _json(text: str) -> Any:
    """JSON5 adds comments and trailing commas, but is hundreds of times slower."""
    with suppress(json.JSONDecodeError):
        return json.loads(text, object_pairs_hook=json_object)
    try:
        return json5.loads(text, object_pairs_hook=lambda pairs: json_object(list(pairs)))
    except ValueError as error:
        if found := _JSON5_ERROR.fullmatch(str(error)):
            raise ValueError(f"line {found[1]}, column {found[3] or 1}: {found[2]}") from None
        raise


def _yaml(text: str) -> Any:
    """YAML 1.2, in which 1e5 is a number, 010 is ten, and a key cannot come twice."""
    parser = YAML(typ="safe", pure=True)
    parser.Constructor = _Constructor
    try:
        return parser.load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark
        raise ValueError(f"line {mark.line + 1}, column {mark.column + 1}: {error.problem}") from None
    except (YAMLError, TypeError, KeyError) as error:  # the latter two come from tags and keys that make no sense
        raise ValueError(str(error).partition("\n")[0]) from None


def _hint(text: str) -> str:
    found = [name for characters, name in _LOOKALIKES.items() if any(each in text for each in characters)]
    return f". The file has {' and '.join(found)}, as a word processor writes them." if found else ""
