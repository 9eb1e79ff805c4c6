"""The error for input that cannot be used."""

import difflib
from collections.abc import Iterable

DECIMAL_COMMA = "a decimal comma would split a number in two; write 1.5 for 1,5"


class InputError(ValueError):
    """Bad input. The message names the file, the field and the fix."""

    def __init__(self, source: object, field: str, problem: str) -> None:
        super().__init__(str(source), field, problem)

    def __str__(self) -> str:
        return ": ".join(part for part in self.args if part)


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among `choices`."""
    names = list(choices)
    if close := difflib.get_close_matches(wrong.lower(), names, n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "there is none to choose from"
    return f"choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
