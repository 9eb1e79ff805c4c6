"""Progress bars and tables. Users' names are printed as they are, never read as markup."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from skyhaul.learning.statistics import MEASURES, RATES
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.documents import remarks_of, report_document
from skyhaul.runs.flight import FlightLog

if TYPE_CHECKING:
    from skyhaul.runs.comparison import Row

MAX_ROWS = 40


def _with_interval(figure: dict[str, float | None], is_rate: bool) -> str:
    mean, low, high = (
        "-" if value is None else f"{value:.0%}" if is_rate else f"{value:.4g}" for value in figure.values()
    )
    return f"{mean}\n{low} to {high}"


class Display:
    """A progress bar on standard error while it is open, and text on standard output."""

    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        terminal = Console(stderr=True)
        columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._progress = Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal)
        self._bar = self._progress.add_task("Starting (the first run also compiles)", total=None)
        self._planned, self._tenths = False, 0

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def watch_flight(self, time: float, plan: Plan) -> None:
        if not self._planned:
            self.show_plan(plan)
        self._progress.update(self._bar, description="Flying", completed=time, total=max(plan.makespan, time) + 1)

    def watch_video(self, drawn: int, frames: int) -> None:
        self._progress.update(self._bar, description="Drawing the video", completed=drawn, total=frames)

    def watch_episodes(self, done: int, episodes: int) -> None:
        self._progress.update(self._bar, description="Flying episodes", completed=done, total=episodes)

    def watch_training(self, done: int, steps: int, success: float | None) -> None:
        """Where there is no terminal for a bar, a line for each tenth goes to standard error."""
        text = "Training" + ("" if success is None else f", {success:.0%} of recent episodes succeed")
        self._progress.update(self._bar, description=text, completed=done, total=steps)
        if self._progress.disable and 10 * done // steps > self._tenths:
            self._tenths = 10 * done // steps
            print(f"{text}: {done:,} of {steps:,} steps", file=sys.stderr)

    def show_evaluation(self, document: dict[str, Any]) -> None:
        table = Table("policy", *MEASURES.values(), box=box.SIMPLE_HEAD, caption="means, with 95% confidence intervals")
        for name, measures in document["policies"].items():
            table.add_row(name, *(_with_interval(measures[key], key in RATES) for key in MEASURES))
        self._console.print(table)

    def show_plan(self, plan: Plan) -> None:
        self._planned = True
        table = Table("time (s)", "vehicle", "activity", "task", "place", "charge", box=box.SIMPLE_HEAD)
        table.columns[0].justify = "right"
        rows = [
            (outcome, stop, route.pack) for route in plan.routes for stop, outcome in zip(route.stops, route.forecasts)
        ]
        for outcome, stop, pack in sorted(rows, key=lambda row: row[0].finishes)[:MAX_ROWS]:
            before = f"{pack.soc(outcome.lowest):.0%} to " if stop.charger else ""
            names = (
                pack.aircraft.name,
                stop.activity or "arrive",
                stop.task.name if stop.task else "",
                stop.site.place,
            )
            table.add_row(f"{outcome.finishes:.0f}", *names, f"{before}{pack.soc(outcome.stored):.0%}")
        if len(rows) > MAX_ROWS:
            table.caption = f"and {len(rows) - MAX_ROWS} more in plan.json"
        self._progress.live.stop()
        self._console.print(table)
        self.say(f"Planned to take {plan.makespan:.0f} s{' (optimal)' if plan.optimal else ''}.")
        for task, reason in plan.skipped.items():
            self.say(f"Left out: {task}, because {reason}")
        self._progress.start()

    def show_remarks(self, executive: Executive) -> None:
        if remarks := remarks_of(executive):
            figures = ", ".join(f"{key.replace('_', ' ')} {value:.3g}" for key, value in remarks.items())
            self.say(f"{executive.planner.methods.name('smoother')}: {figures}")

    def show_comparison(self, rows: list["Row"]) -> None:
        headings = ("length /\nshortest", "solve\n(s)", "curvature\n(1/m)", "clear\n(m)", "energy\n(Wh)", "error\n(m)")
        table = Table("method", "solved", *headings, box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for row in rows:
            table.add_row(
                row.method, "no" if row.failure else "yes", *(f"{value:.4g}" for value in row.figures.values())
            )
        self._console.print(table)
        for row in (row for row in rows if row.failure):
            self.say(f"{row.method}: {row.failure}")

    def show_outcome(self, flight: FlightLog, folder: Path) -> None:
        report = report_document(flight)
        self.show_remarks(flight.executive)
        for notice in flight.executive.notices[:MAX_ROWS]:
            self.say(f"{notice.type.capitalize()} at {notice.time:.0f} s: {notice.reason}")
        self.say(f"{'Success' if flight.success else 'Failed'} after {report['sim_seconds']:.0f} s: {flight.reason}")
        for name, used in report["vehicles"].items():
            self.say(
                f"{name} flew {used['distance']:.0f} m on {used['energy_wh']:.1f} Wh "
                f"({used['planned_energy_wh']:.1f} planned); its lowest charge was {used['min_soc']:.0%}"
            )
        self.say(f"Wrote {folder}")
