"""`export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    pddl = "pddl"


def export(
    source: Annotated[str, typer.Argument(help="A scenario.")],
    format_: Annotated[Format, typer.Option("--format", help="What to write.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
) -> None:
    """Write a scenario's activity problem as PDDL."""
    from skyhaul.scenarios import load_scenario

    loaded = load_scenario(source)
    from skyhaul.runs.pddl import write_pddl

    write_pddl(out, loaded)
    print(f"Wrote {out / 'domain.pddl'} and {out / 'problem.pddl'}")
