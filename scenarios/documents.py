"""Read YAML and JSON files as people save them."""

import codecs
import contextlib
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import yaml

from skyhaul.scenarios.errors import DECIMAL_COMMA, InputError

MAX_FILE_BYTES = 100_000_000
MAX_VALUES = 8_000_000  # with every alias written out
MAX_YAML_VALUES = 500_000  # as written: YAML takes many times longer to read than JSON
MAX_DEPTH = 64

# Western text has an accent here and there. A run of high bytes is another script, or UTF-8 with a fault in it.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_PASTED_SPACES = re.compile(r"^[ \xa0]+|(?<=:)\xa0", re.MULTILINE)  # web pages indent with no-break spaces
_NESTS = (dict, list)
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, most: int = MAX_FILE_BYTES) -> str:
    """The file's text: as its byte-order mark says, else UTF-8, else the Western Windows code page if that fits."""
    try:
        with path.open("rb") as file:
            data = file.read(min(most, path.stat().st_size or MAX_FILE_BYTES) + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read ({error.strerror}); check the path") from None
    if len(data) > most:
        raise InputError(path, "", f"is over the limit of {most // 10**6} MB; use a smaller file")
    for encoding in _encodings(data):
        try:
            return re.sub(r"\r\n?", "\n", data.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise InputError(path, "", "is not text in a known encoding; save it as UTF-8")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8"] if _NOT_WESTERN.search(data) else ["utf-8", "cp1252"]


def read_document(path: Path) -> dict[str, Any]:
    """The mapping that a YAML or JSON file holds."""
    document = _read(path, _parse_json if path.suffix.lower() == ".json" else _parse_yaml)
    if not isinstance(document, dict):
        raise InputError(path, "", "holds no keys and values; start it with 'version: 1'")
    return document


def read_json(path: Path) -> Any:
    """Whatever the file's extension."""
    return _read(path, _parse_json)


def _read(path: Path, parse: Callable[[str, Path], Any]) -> Any:
    with contextlib.suppress(RecursionError):
        level = [document := parse(read_text(path).rstrip("\x1a\0"), path)]
        for _ in range(MAX_DEPTH + 1):
            inside = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, _NESTS))
            if not (level := [value for values in inside for value in values if isinstance(value, _NESTS)]):
                return document
    raise InputError(path, "", f"is nested too deeply, over {MAX_DEPTH} levels; flatten it")


def _parse_json(text: str, path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            line, key = next(_repeated_keys(text))
            raise InputError(path, f"line {line}", f"{key!r} is given twice; remove one")
        return mapping

    if text.count(",") + text.count("[") // 2 > MAX_VALUES:
        raise InputError(path, "", f"holds over the limit of {MAX_VALUES:,} values; use a smaller file")
    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=lambda n: int(n) if len(n) < 20 else float(n))
    except json.JSONDecodeError as error:
        comma = re.fullmatch(r"\d,\d", text[max(error.pos - 2, 0) : error.pos + 1])
        raise InputError(
            path, f"line {error.lineno}", f"is not valid JSON: {DECIMAL_COMMA if comma else error.msg}"
        ) from None


def _repeated_keys(text: str) -> Iterator[tuple[int, str]]:
    """Each with its line, which the JSON parser does not tell."""
    objects: list[set[str]] = []
    for token in re.finditer(r'("(?:[^"\\]|\\.)*+")\s*(:)?|[{}]', text):
        if token[0] == "{":
            objects.append(set())
        elif token[0] == "}":
            objects.pop()
        elif token[2]:
            if (key := json.loads(token[1])) in objects[-1]:
                yield text.count("\n", 0, token.start()) + 1, key
            objects[-1].add(key)


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the format to convert, so that a place called `no` or `007` keeps its name."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]


_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|Null|NULL|)$"), [*"~nN", ""])
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def _parse_yaml(text: str, path: Path) -> Any:
    if sum(map(text.count, ",\n")) > MAX_YAML_VALUES:
        raise InputError(path, "", f"holds over the limit of {MAX_YAML_VALUES:,} values for YAML; save it as JSON")
    try:
        loader = _TextLoader(_PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text))
        root = loader.get_single_node()
        if root is None:
            return None
        if _checked_size(root, {}, path) > MAX_VALUES:
            raise InputError(path, "", f"expands to over {MAX_VALUES:,} values; use fewer aliases")
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(path, line, f"is not valid YAML: {error.problem}") from None
    except yaml.YAMLError:
        raise InputError(path, "", "holds control characters; save it as plain text") from None
    except InputError:
        raise
    except (ValueError, KeyError, AttributeError):
        raise InputError(path, "", "is not valid YAML: a value does not fit its !! tag; remove the tag") from None


def _checked_size(node: yaml.Node, sizes: dict[int, int], path: Path) -> int:
    """How many values the node expands to. Refuses repeated keys, which YAML loaders drop in silence."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in sizes:
        children = node.value
        if isinstance(node, yaml.MappingNode):
            children, seen = [value for _, value in node.value], set()
            for key, _ in node.value:
                if str(key.value) in seen:
                    raise InputError(
                        path, f"line {key.start_mark.line + 1}", f"{key.value!r} is given twice; remove one"
                    )
                seen.add(str(key.value))
        sizes[id(node)] = 1 + sum(_checked_size(child, sizes, path) for child in children)
    return sizes[id(node)]
