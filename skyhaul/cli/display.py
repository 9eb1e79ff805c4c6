"""Progress bars and tables for the terminal. Users' names are printed as they are, never read as Rich markup."""

import logging
import math
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from skyhaul.assessment import wording
from skyhaul.learning.statistics import (
    COMPARISON_LABELS,
    METRIC_LABELS,
    RATE_METRICS,
    RATIO_METRICS,
    Estimate,
    describe_pairs,
)
from skyhaul.scenarios.events import Event, NoticeType

if TYPE_CHECKING:  # `assess` flies only in its workers, which would wait for this process to import the planner
    from skyhaul.planners.execution.executive import Executive
    from skyhaul.planners.plans.plan import Plan
    from skyhaul.runs.comparison import Trial
    from skyhaul.runs.flight import FlightLog

planning_log = logging.getLogger("skyhaul.progress")
compiler_log = logging.getLogger("skyhaul.compiler")

MAX_ROWS = 40  # of a plan's table, and of the notices after a flight
PLANNING_LINE_SECONDS = 3.0  # between two lines about planning, if there is no terminal
COMPILING_LINE_SECONDS = 5.0  # likewise, about compiling
MAX_REASON_LENGTH = 160  # characters, of the example of a cause of failure
ESTIMATE_WIDTH = 20  # characters, of a column of confidence intervals


def _format_estimate(estimate: Estimate, metric: str, sign: str = "") -> str:
    """Return a mean with its interval under it. A `sign` of "+" marks a difference."""
    spec = ".3f" if metric in RATIO_METRICS else f"{sign}.1%" if metric in RATE_METRICS else f"{sign}.4g"
    mean, low, high = ("-" if value is None else format(value, spec) for value in estimate.values())
    return mean if estimate["low"] is None else f"{mean}\n{low} to {high}"


def watt_hours(energy: float) -> str:
    """Return an energy, Wh, to a tenth, or to two figures if it is as small as an indoor vehicle's."""
    return f"{energy:.1f}" if energy >= 1 or not energy else f"{energy:.2g}"


class _PlanningProgress(logging.Handler):
    """Shows how far planning has got: on the bar or, with no terminal, as a line now and then if it takes long."""

    def __init__(self, progress: Progress, bar: TaskID) -> None:
        super().__init__()
        self._progress = progress
        self._bar = bar
        self._last_line: float | None = None  # s, or when planning began

    def pause(self) -> None:
        """Note that planning is over for now."""
        self._last_line = None

    def emit(self, record: logging.LogRecord) -> None:
        stage, percent = cast(tuple[str, float], record.args)
        self._last_line = self._last_line or record.created
        self._progress.update(self._bar, description=stage, completed=percent, total=100)
        if self._progress.disable and record.created > self._last_line + PLANNING_LINE_SECONDS:
            self._last_line = record.created
            print(f"Planning. {record.getMessage()}", file=sys.stderr, flush=True)


class _CompilingProgress(logging.Handler):
    """Shows what is being compiled: on the bar or, with no terminal, as a line now and then."""

    def __init__(self, progress: Progress, bar: TaskID) -> None:
        super().__init__()
        self._progress = progress
        self._bar = bar
        self._last_line = -math.inf  # s

    def emit(self, record: logging.LogRecord) -> None:
        text = f"Compiling {record.getMessage()} (first run only)"
        self._progress.update(self._bar, description=text)
        if self._progress.disable and record.created > self._last_line + COMPILING_LINE_SECONDS:
            self._last_line = record.created
            print(text, file=sys.stderr, flush=True)


class Display:
    """Prints results on standard output and, inside its `with` block, shows a progress bar on standard error.

    The `*_progress` methods are the callbacks that long operations are given.
    """

    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        terminal = Console(stderr=True)
        columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._progress = Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal)
        self._bar = self._progress.add_task("Starting", total=None)
        self._plan_shown = False
        self._tenths_reported = 0
        self._planning = _PlanningProgress(self._progress, self._bar)
        self._compiling = _CompilingProgress(self._progress, self._bar)
        self._handlers = {planning_log: self._planning, compiler_log: self._compiling}

    def __enter__(self) -> Self:
        self._progress.start()
        for log, handler in self._handlers.items():
            log.addHandler(handler)
            log.setLevel(logging.DEBUG)
            log.propagate = False
        return self

    def __exit__(self, *_: object) -> None:
        for log, handler in self._handlers.items():
            log.removeHandler(handler)
            log.setLevel(logging.NOTSET)
            log.propagate = True
        if not self._progress.disable:
            self._progress.stop()

    def echo(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def flight_progress(self, time: float, plan: "Plan") -> None:
        """Advance the bar to the simulated `time` (s). The first call also prints the plan."""
        self._planning.pause()
        if not self._plan_shown:
            self.show_plan(plan)
        self._progress.update(self._bar, description="Flying", completed=time, total=max(plan.makespan, time) + 1)

    def manoeuvre_progress(self, done: int, manoeuvres: int) -> None:
        self._progress.update(self._bar, description="Flying", completed=done, total=manoeuvres)

    def video_progress(self, drawn: int, frames: int) -> None:
        self._progress.update(self._bar, description="Drawing the video", completed=drawn, total=frames)

    def episode_progress(self, done: int, episodes: int) -> None:
        self._planning.pause()
        self._progress.update(self._bar, description="Flying episodes", completed=done, total=episodes)

    def training_progress(self, done: int, steps: int, success_rate: float | None) -> None:
        """Advance the bar. Without a terminal, print a line on standard error after each tenth of the steps."""
        planning_log.removeHandler(self._planning)  # a teacher plans many times a second
        text = "Training" + ("" if success_rate is None else f", {success_rate:.0%} of recent episodes succeed")
        self._progress.update(self._bar, description=text, completed=done, total=steps)
        self._report_tenth(done, steps, f"{text}: {done:,} of {steps:,} steps")

    def draw_progress(self, done: int, runs: int, successes: int) -> None:
        """Advance the bar. Without a terminal, print a line on standard error after each tenth of the draws."""
        text = f"Flown {done} of {runs}, {done - successes} failed" if done else "Flying (the first run also compiles)"
        self._progress.update(self._bar, description=text, completed=done, total=runs)
        self._report_tenth(done, runs, text)

    def _report_tenth(self, done: int, total: int, line: str) -> None:
        if self._progress.disable and 10 * done // total > self._tenths_reported:
            self._tenths_reported = 10 * done // total
            print(line, file=sys.stderr)

    def show_assessment(self, document: dict[str, Any]) -> None:
        """Print the result of `assess`: the probability, the spreads, the causes of failure and what matters most."""
        self.echo(f"\n{document['scenario']}: {wording.probability_sentence(document)}")
        spreads = Table("", "flights", "least", "5%", "median", "95%", "most", box=box.SIMPLE_HEAD)
        for column in spreads.columns[1:]:
            column.justify = "right"
        rows = [("least charge", document["min_soc"], ".1%")]
        if document["min_soc_of_successes"] != document["min_soc"]:
            rows.append(("  of successes", document["min_soc_of_successes"], ".1%"))
        rows.append(("finishing time (s)", document["seconds"], ".0f"))
        for label, spread, spec in rows:
            if spread:
                count, *percentiles = spread.values()
                spreads.add_row(label, str(count), *(format(value, spec) for value in percentiles))
        self._console.print(spreads if spreads.rows else "")
        if document["causes"]:
            self.echo("Causes of failure:")
            for cause, count in document["causes"].items():
                reason = next(each["reason"] for each in document["flights"] if cause in each["causes"])
                self.echo(f"  {cause}: {count} of {document['runs']}")
                self.echo(f'    such as "{textwrap.shorten(reason, MAX_REASON_LENGTH)}"')
            self.echo("")
        self.echo(wording.matters_most_sentence(document))
        for outcome, label in wording.OUTCOME_LABELS.items():
            self.echo(f"  {label + ':':16}{wording.influence_text(document, outcome)}")
        self.echo("")

    def show_evaluation(self, document: dict[str, Any]) -> None:
        """Print the result of `evaluate` with a column for each policy: its means, and then its paired comparison."""
        policies, comparisons = document["policies"], document["comparisons"]
        self.echo(f"Means of {document['episodes']} episodes on the same seeds, with 95% confidence intervals:")
        self._show_estimates(policies, METRIC_LABELS)
        if comparisons:
            self.echo(f"Differences from {document['reference']}, seed by seed; time and energy where both succeed:")
            self._show_estimates(comparisons, COMPARISON_LABELS, sign="+")
        for name, summary in policies.items():
            pairs = f" ({describe_pairs(comparisons[name])})" if name in comparisons else ""
            self.echo(f"{name} sees {summary['sees']}{pairs}")

    def _show_estimates(self, policies: dict[str, Any], labels: dict[str, str], sign: str = "") -> None:
        """Print a row for each metric, in as many tables as the policies need to fit the terminal's width."""
        names = list(policies)
        count = max(self._console.width // ESTIMATE_WIDTH - 1, 1)
        for shown in (names[first : first + count] for first in range(0, len(names), count)):
            table = Table("", *(Column(name, overflow="fold") for name in shown), box=box.SIMPLE_HEAD)
            for key, label in labels.items():
                table.add_row(label, *(_format_estimate(policies[name][key], key, sign) for name in shown))
            self._console.print(table)

    def show_plan(self, plan: "Plan") -> None:
        """Print the stops of all vehicles in the order in which they finish, the makespan and any skipped tasks."""
        self._plan_shown = True
        visits = [(route.pack, *visit) for route in plan.routes for visit in zip(route.stops, route.forecasts)]
        rows: list[tuple[str | None, ...]] = []
        for pack, stop, forecast in sorted(visits, key=lambda visit: visit[2].finishes):
            before = f"{pack.soc(forecast.lowest):.0%} to " if stop.charger else ""
            task = stop.task.name if stop.task else ""
            names = (pack.aircraft.name, stop.activity or "arrive", task, stop.site.place)
            rows.append((f"{forecast.finishes:.0f}", *names, f"{before}{pack.soc(forecast.stored):.0%}"))
        self._progress.live.stop()
        self._show_stops(rows, "plan.json")
        self.echo(f"Planned to take {plan.makespan:.0f} s{' (optimal)' if plan.optimal else ''}.")
        if plan.margins.thin:
            self.echo("Fallback: no plan keeps the normal margins, so this one has thin margins.")
        for task, reason in plan.skipped.items():
            self.echo(f"Left out: {task}, because {reason}")
        self._progress.start()

    def show_decisions(self, executive: "Executive") -> None:
        for notice in executive.notices:
            if notice.type is NoticeType.DECISION:
                self.echo(f"Decision: {notice.reason}")

    def show_smoother_statistics(self, executive: "Executive") -> None:
        from skyhaul.runs.documents import smoother_statistics

        if statistics := smoother_statistics(executive):
            text = ", ".join(f"{key.replace('_', ' ')} {value:.3g}" for key, value in statistics.items())
            self.echo(f"{executive.planner.methods.name('smoother')}: {text}")

    def show_comparison(self, trials: list["Trial"]) -> None:
        """Print each method's metrics, and then why any method failed."""
        headings = ("length /\nshortest", "solve\n(s)", "curvature\n(1/m)", "clear\n(m)", "energy\n(Wh)", "error\n(m)")
        table = Table("method", "solved", *headings, box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for trial in trials:
            metrics = (f"{value:.4g}" for value in trial.metrics.values())
            table.add_row(trial.name, "no" if trial.failure else "yes", *metrics)
        self._console.print(table)
        for trial in trials:
            if trial.failure:
                self.echo(f"{trial.name}: {trial.failure}")

    def show_outcome(self, flight: "FlightLog", folder: Path) -> None:
        """Print what really happened: the planner's notices, any work after a replan, the outcome, and the totals."""
        from skyhaul.runs.documents import report_document

        report = report_document(flight)
        self.show_smoother_statistics(flight.executive)
        self.echo("\nWhat happened:")
        self._show_remarks(flight, report)
        if report["replans"]:
            self._show_work(flight)
        else:
            self.echo("There was no replan.")
        for task, seconds in flight.late_tasks.items():
            self.echo(f"{task} was {max(seconds, 1):.0f} s late")
        self.echo(flight.summary)
        for name, totals in report["vehicles"].items():
            self.echo(
                f"{name} flew {totals['distance']:.0f} m on {watt_hours(totals['energy_wh'])} Wh "
                f"({watt_hours(totals['planned_energy_wh'])} planned); its lowest charge was {totals['min_soc']:.0%}"
            )
            if estimates := report["estimates"].get(name):
                then = estimates["at_lowest"]
                band = f"95% band: {then['low']:.1%} to {then['high']:.1%}"
                self.echo(
                    f"  Its gauge then read {then['gauge']:.0%}; the estimate was {then['estimate']:.0%} ({band})"
                )
        self.echo(f"Wrote {folder}")

    def _show_remarks(self, flight: "FlightLog", report: dict[str, Any]) -> None:
        """Print every replan with what it changed, and the first `MAX_ROWS` of the other notices."""
        from skyhaul.runs.narration import remarks
        from skyhaul.runs.plan_history import PlanHistory, history_document
        from skyhaul.runs.stored import Report

        history = PlanHistory.model_validate(history_document(flight.executive.plans))
        others = 0
        for remark in remarks(Report.model_validate(report), history.plans):
            others += remark.type is not NoticeType.REPLAN
            if remark.type is NoticeType.REPLAN or others <= MAX_ROWS:
                self.echo(f"{remark.type.capitalize()} at {remark.time:.0f} s: {remark.reason}")
            if remark.change:
                self.echo(f"  {remark.change}")
        if others > MAX_ROWS:
            self.echo(f"{others - MAX_ROWS} more notices are in report.json.")

    def _show_work(self, flight: "FlightLog") -> None:
        """Print the work and the charges as they were finished, each with the true state of charge then."""
        work = [event for each in flight.events if "reason" not in each and (event := Event.from_dict(each)).activity]
        charges = {each.name: flight.track(index)["soc"] for index, each in enumerate(flight.fleet)}
        rows = []
        for event in work:
            charge = charges[str(event.vehicle)][flight.snapshots.times.searchsorted(event.time - 1e-6)]
            rows.append((f"{event.time:.0f}", event.vehicle, event.activity, event.task, event.place, f"{charge:.0%}"))
        if rows:
            self._show_stops(rows, "report.json")

    def _show_stops(self, rows: Sequence[tuple[str | None, ...]], file: str) -> None:
        table = Table("time (s)", "vehicle", "activity", "task", "place", "charge", box=box.SIMPLE_HEAD)
        table.columns[0].justify = "right"
        for row in rows[:MAX_ROWS]:
            table.add_row(*row)
        if len(rows) > MAX_ROWS:
            table.caption = f"and {len(rows) - MAX_ROWS} more in {file}"
        self._console.print(table)
