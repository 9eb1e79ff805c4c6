"""The `solve` command, which runs the activity planner on routing benchmarks."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Format = Literal["evrptw", "lilim", "table"]
Charging = Literal["full", "partial"]


def solve(
    file: Annotated[Path, Argument(help="A benchmark file.")],
    format_: Annotated[Format, Option("--format", help="E-VRPTW, Li and Lim, or a table of legs in JSON.")],
    charging: Annotated[
        Charging | None, Option(help="How much a charge gives.", show_default="full; partial for a table")
    ] = None,
    seconds: Annotated[float, Option(help="The time to search for, unless it proves a plan optimal first.")] = 10,
    iterations: Annotated[int | None, Option(min=0, help="A budget in place of --seconds, to repeat a result.")] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the search.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Run the activity planner on a benchmark file."""
    from skyhaul import InputError
    from skyhaul.planners.activities.instances import READERS
    from skyhaul.planners.activities.search import Search
    from skyhaul.runs.solutions import describe_solution, solve_instance

    if not 0 < seconds < math.inf:
        raise InputError("", "--seconds", f"is {seconds:g}; give a time above 0")
    partial_charging = charging == "partial" if charging else format_ == "table"
    problem = READERS[format_](file, partial_charging)
    search = Search(seconds=seconds, seed=seed) if iterations is None else Search(iterations, seed=seed)
    document = solve_instance(problem, search, file, name_jobs=format_ == "table")
    print(json.dumps(document) if as_json else "\n".join(describe_solution(document)))
