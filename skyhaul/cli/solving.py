"""`solve`."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    evrptw = "evrptw"
    lilim = "lilim"
    table = "table"


class Charging(StrEnum):
    full = "full"
    partial = "partial"


def solve(
    file: Annotated[Path, typer.Argument(help="A benchmark file.")],
    format_: Annotated[Format, typer.Option("--format", help="E-VRPTW, Li and Lim, or a table of legs in JSON.")],
    charging: Annotated[
        Charging | None, typer.Option(help="How much a charge gives.", show_default="full; partial for a table")
    ] = None,
    seconds: Annotated[float, typer.Option(help="The time to search for, unless it proves a plan optimal first.")] = 10,
    iterations: Annotated[
        int | None, typer.Option(min=0, help="A budget in place of --seconds, to repeat a result.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the search.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Run the activity planner on a benchmark file."""
    from skyhaul import InputError
    from skyhaul.planners.activities.instances import READERS
    from skyhaul.planners.activities.search import Search
    from skyhaul.runs.solutions import describe, solve_instance

    if not 0 < seconds < math.inf:
        raise InputError("", "--seconds", f"is {seconds:g}; give a time above 0")
    problem = READERS[format_](file, charging is Charging.partial if charging else format_ is Format.table)
    search = Search(seconds=seconds, seed=seed) if iterations is None else Search(iterations, seed=seed)
    document = solve_instance(problem, search, file, name_jobs=format_ is Format.table)
    print(json.dumps(document) if as_json else "\n".join(describe(document)))
