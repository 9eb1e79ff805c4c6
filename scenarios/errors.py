"""The error for input that cannot be used."""

import difflib
from collections.abc import Iterable

DECIMAL_COMMA = "a decimal comma would split a number in two; write 1.5 for 1,5"


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the field and the fix.

    Args:
        source: the file or argument that holds the fault, or "" if there is none.
        field: the key or line within it, such as "tasks[2].window", or "" for the whole of it.
        problem: what is wrong, and how to fix it.
    """

    def __init__(self, source: object, field: str, problem: str) -> None:
        super().__init__(str(source), field, problem)

    def __str__(self) -> str:
        return ": ".join(part for part in self.args if part)


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """Return the advice for a name that is not among `choices`: the closest match, or else the first 20 choices."""
    names = list(choices)
    if close := difflib.get_close_matches(wrong.lower(), names, n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "there is none to choose from"
    return f"choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
