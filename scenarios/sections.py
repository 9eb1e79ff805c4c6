"""The Pydantic base class of Skyhaul's file formats, and the translation of Pydantic's errors to plain words."""

import contextlib
import re
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from skyhaul.scenarios.errors import DECIMAL_COMMA, InputError, suggest

Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, lt=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]


def _known_version(version: int) -> int:
    if version != 1:
        raise ValueError(f"this Skyhaul reads version 1, not {version}; write 1, or upgrade Skyhaul")
    return version


Version = Annotated[int, AfterValidator(_known_version)]


def field_error(field: str, problem: str) -> PydanticCustomError:
    """Return the error for a validator to raise about one `field` of the section that it is checking."""
    return PydanticCustomError("refused", "{problem}", {"field": field, "problem": problem})


class Section(BaseModel):
    """A part of a file. It is immutable, its numbers are finite, and it refuses unknown keys.

    A key that is left empty takes its default.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in keys and key != "$schema":
                advice = DECIMAL_COMMA if str(key).isdigit() else suggest(str(key), keys)
                raise field_error(str(key), f"is not a known key; {advice}")
        return {key: value for key, value in given.items() if key in keys and value is not None}


S = TypeVar("S", bound=BaseModel)


def parse(section: type[S], document: Any, source: object) -> S:
    """Validate `document`, or raise an `InputError` about its first fault."""
    with plain_errors(document, source):
        return section.model_validate(document)


@contextlib.contextmanager
def plain_errors(document: Any, source: object) -> Iterator[None]:
    """Turn Pydantic's error about the document into an `InputError` about its first fault."""
    try:
        yield
    except ValidationError as error:
        try:
            fault = error.errors()[0]
        except UnicodeError:
            raise InputError(source, "", "has a key with half of a \\u escape; write the character itself") from None
        context = fault.get("ctx", {})
        location = [*fault["loc"], *filter(None, [context.get("field")])]
        raise InputError(source, _field_name(document, location), _in_plain_words(dict(fault), context)) from None


def _field_name(document: Any, location: list[Any]) -> str:
    """Write the location of a Pydantic error as a path in the document, such as "tasks[2].window"."""
    name = ""
    for part in location:
        if isinstance(document, dict) and part not in document and part == document.get("type"):
            continue  # pydantic names the member of a union, which is not a key of the file
        if isinstance(part, str) and not isinstance(document, dict | None):
            continue  # nor is the type that it tried for a value
        name += f"[{part}]" if isinstance(part, int) else f".{part}"
        try:
            document = document[part]
        except (KeyError, IndexError, TypeError):
            document = None
    return name.lstrip(".")


def _in_plain_words(fault: dict[str, Any], context: dict[str, Any]) -> str:
    """Return the message for a Pydantic error: what is wrong, and where possible how to fix it."""
    message = fault["msg"]
    given = fault["input"]
    match fault["type"]:
        case "missing":
            return "is missing; add it"
        case "refused":
            return str(context["problem"])
        case "value_error":
            return str(context["error"])
        case "union_tag_not_found":
            return "has no type; add the key 'type'"
        case "union_tag_invalid":
            types = context["expected_tags"].replace("'", "")
            return f"type {context['tag']!r} is not supported by this version of Skyhaul; choose from {types}"
        case "model_type" | "dict_type" | "model_attributes_type":
            message = "should be keys and values"
        case "tuple_type":
            message = "should be a list"
        case "too_short":
            return f"should have at least {context['min_length']} items, not {context['actual_length']}"
        case "too_long":
            advice = f"; {DECIMAL_COMMA}" if any(str(item).isdigit() for item in given) else ""
            return f"should have at most {context['max_length']} items, not {context['actual_length']}{advice}"
        case "float_parsing" if re.fullmatch(r"-?\d+,\d+", str(given).strip()):
            return f"{given!r} has a decimal comma; write it with a point, and no separator for thousands"
    return f"{message.removeprefix('Input ').removeprefix('String ')}, not {str(given)[:40]!r}"
