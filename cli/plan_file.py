"""Reads a plan or a scenario from JSON or YAML, as editors save them."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import json5
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from goalfolio.cli import files
from goalfolio.core.base.documents import MAX_DEPTH, checked, json_object
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.encoding import decode

_JSON5_ERROR = re.compile(r"<string>:(\d+) (.*?)(?: at column (\d+))?", re.DOTALL)
_LOOKALIKES = {"“”„": "curly quotes", "\u00a0": "a no-break space"}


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
        raise files.refusal(path, f"is not {'YAML' if is_yaml else 'JSON'}: {cause}{_hint(text)}") from None
    if not isinstance(document, dict):
        raise files.refusal(path, if_no_object)
    return checked(document, MAX_DEPTH)


def _text(path: Path) -> str:
    content = files.read(path)
    try:
        text = re.sub("\r\n?", "\n", decode(content, None))
    except InvalidInput:
        raise files.refusal(path, "is not text in UTF-8, UTF-16 or Windows-1252") from None
    if text.startswith(r"{\rtf"):
        raise files.refusal(path, "is rich text; save it as plain text")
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
