"""Explain why a mission, or a part of it, cannot be planned: with the figures, and with a way out.

The figures come from the best case, in which each leg is flown at its best speed and the margins are the least.
"""

import math
from dataclasses import replace

from skyhaul.planners.activities.diagnosis import Finding, Obstruction, diagnose, diagnose_alone, with_whole_shortage
from skyhaul.planners.activities.model import Solution
from skyhaul.planners.common.errors import NoPathError, NoPlanError, TerrainError, WindError, some_names
from skyhaul.planners.energy.pack import as_estimate
from skyhaul.planners.legs.planner import Call
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.escalation import Escalation
from skyhaul.planners.plans.plan import Plan, SafetyMargins
from skyhaul.planners.tactics.conflicts import conflicting_constraints
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.world import World

MAX_DESCRIBED = 3  # vehicles whose estimates a refusal gives
WIDEN = "widen it, or set `late: allowed`"
BATTERY_ROUNDING = 1.01  # times the battery that would just do, for the one that is suggested


def refusal(attempt: Escalation, default_message: str) -> NoPlanError:
    """Return the error that says why an attempt found no plan. If nothing stands in the way, it has the default."""
    error = _refusal(attempt, default_message)
    margins = attempt.request.margins[-1]
    matrices = attempt.best_case().matrices
    doubts = [_describe_doubts(costs, margins) for costs in matrices if costs.aircraft.has_realistic_sensors]
    return NoPlanError(f"{error} ({'; '.join(doubts[:MAX_DESCRIBED])})", error.tasks) if doubts else error


def skip_reasons(attempt: Escalation, plan: Plan) -> dict[str, str]:
    """Return why each task that the plan skips is left out, by name."""
    matrices, problem, solution = attempt.best_case()
    nodes = attempt.request.nodes
    by_name = {route.pack.aircraft.name: route for route in plan.routes}
    routes = tuple(nodes.remaining_steps(by_name[costs.aircraft.name]) for costs in matrices)
    planned = {*plan.finishes, *plan.skipped}
    unchosen = frozenset(job for job, task in enumerate(nodes.tasks) if task.name not in planned)
    findings = diagnose(problem, Solution(routes, unchosen=unchosen)) if solution else {}
    reasons = _describe_findings(attempt, findings)
    fallback = _hidden_reason(attempt) or str(Obstruction.UNKNOWN)
    return {name: reasons.get(name, fallback) for name in plan.skipped}


def _refusal(attempt: Escalation, default_message: str) -> NoPlanError:
    """Look in turn for a vehicle that cannot reach its end, conflicting timing, tasks, and what smoothing showed."""
    matrices, problem, solution = attempt.best_case()
    if solution is None:
        no_jobs = problem.subproblem([])[0]
        for costs, vehicle in zip(matrices, no_jobs.vehicles):
            if finding := diagnose_alone(replace(no_jobs, vehicles=(vehicle,))):
                ends = " or ".join(site.place for site in costs.ends) if costs.aircraft.ends else "a place to end"
                return NoPlanError(f"{vehicle.name} cannot reach {ends}: {_describe(attempt, [costs], finding, None)}")
    findings = with_whole_shortage(problem, solution, diagnose(problem, solution)) if solution else {}
    reasons = _describe_findings(attempt, findings)
    of_time = {Obstruction.LATE, Obstruction.DEADLINE, Obstruction.TIMING}
    late = [name for name, finding in findings.items() if finding.obstruction in of_time]
    briefing = attempt.request.briefing
    is_timing = (problem.bounds or briefing.deadline) and late and len(late) == len(findings)
    if is_timing and (conflict := conflicting_constraints(problem, briefing, late)):
        together = "cannot be met" if len(conflict) == 1 else "cannot all be met"
        has_figures = not math.isnan(findings[late[0]].needed)
        advice = f" ({late[0]}: {reasons[late[0]]})" if has_figures else " (loosen or remove one of these)"
        return NoPlanError(f"the timing {together}: {'; '.join(conflict)}{advice}", reasons)
    if not reasons and attempt.shortfall and attempt.shortfall.task:
        reasons = {attempt.shortfall.task: _hidden_reason(attempt)}
    return NoPlanError.about(reasons) if reasons else NoPlanError(_hidden_reason(attempt) or default_message)


def _hidden_reason(attempt: Escalation) -> str:
    """Return what stood in the way that the best case does not show: a shortfall, an unflyable leg or the wind."""
    if shortfall := attempt.shortfall:
        return shortfall.reason + ("; widen its window, or set `late: allowed`" if shortfall.task else "")
    reasons = (costs.smoothing_error or costs.grounding for costs in attempt.best_case().matrices)
    return next(filter(None, reasons), "")


def _describe_findings(attempt: Escalation, findings: dict[str, Finding]) -> dict[str, str]:
    matrices = attempt.best_case().matrices
    tasks = (task for task in attempt.request.tasks if task.name in findings)
    return {task.name: _describe(attempt, matrices, findings[task.name], task) for task in tasks}


def _describe(attempt: Escalation, matrices: list[CostMatrix], finding: Finding, task: Task | None) -> str:
    """Put a finding about a task, or with None about the way to a vehicle's end, into words."""
    costs = matrices[finding.vehicle]
    name, briefing = costs.aircraft.name, attempt.request.briefing
    margin = attempt.request.margins[-1].seconds
    earliest = f"{math.ceil(finding.needed + margin)} s" if math.isfinite(finding.needed) else ""
    when = f"in the best order found, that would be at {earliest}" if finding.others else f"the earliest is {earliest}"
    match finding.obstruction:
        case Obstruction.PAYLOAD:
            return _describe_payload(costs, finding, attempt.request.margins[-1])
        case Obstruction.NO_PATH:
            return _describe_no_path(matrices, task, attempt.request.situation.world)
        case Obstruction.BATTERY:
            margins = attempt.request.margins[-1]
            return (
                _describe_weakness(costs, margins) or f"{finding.clause}: {_describe_energy(costs, finding, margins)}"
            )
        case Obstruction.LATE if finding.victim:
            closes = next(each.closes for each in attempt.request.tasks if each.name == finding.victim)
            closes = min(closes, finding.available + margin)
            return f"it would make {finding.victim} late: {when}, and it closes at {closes:g} s; {WIDEN}"
        case Obstruction.LATE if earliest and task:
            closes = task.closes if task.closes <= finding.available + margin + 1e-6 else finding.available + margin
            speed = "" if finding.others else f" for {name} at {costs.aircraft.top_speed:g} m/s"
            return f"{finding.clause}: {when}{speed}, and it closes at {closes:g} s; {WIDEN}"
        case Obstruction.TIMING if earliest:
            return f"{finding.clause}: in the best order found, the gap would be {finding.needed:.0f} s; widen it"
        case Obstruction.LATE | Obstruction.TIMING:
            return f"{finding.clause}; loosen the windows or the timing, or add a vehicle"
        case Obstruction.DEADLINE if earliest:
            return f"{finding.clause}: {when}, and the deadline is {briefing.deadline:g} s; put it back"
        case Obstruction.UNKNOWN:
            return _hidden_reason(attempt) or f"{finding.clause}; a larger `search_iterations` may find one"
    return finding.clause


def _describe_payload(costs: CostMatrix, finding: Finding, margins: SafetyMargins) -> str:
    capacity = costs.aircraft.capacity - costs.ballast
    aboard = costs.capacity(margins) - finding.available  # cargo that it cannot hand over
    if finding.needed + aboard > capacity:
        over = f"its {finding.needed:g} kg are over the capacity of {capacity - aboard:.3g} kg"
        if aboard + costs.ballast > 1e-9:
            return f"{over} that is left beside cargo that cannot be handed over; add a vehicle"
        return f"{over}; split it, or use a larger aircraft"
    lift = costs.vehicle.pack.describe_lift(finding.needed + aboard + costs.ballast, costs.lift_soc, margins.lift)
    most = math.floor(100 * max(finding.available, 0)) / 100
    return f"it is too heavy: {lift}; it can lift {most:g} kg at that charge, and less as its battery drains"


def _describe_weakness(costs: CostMatrix, margins: SafetyMargins) -> str:
    """Say that a vehicle over its reserve cannot lift even itself, or return "" if it can."""
    soc, pack = costs.vehicle.soc, costs.vehicle.pack
    if soc <= costs.aircraft.reserve or pack.max_payload(soc, margins.lift) >= 0:
        return ""
    advice = "charge it first" if pack.max_payload(1.0, margins.lift) > 0 else "check its battery and its mass"
    return f"{costs.aircraft.name} lacks the thrust to fly: {pack.describe_lift(0.0, soc, margins.lift)}; {advice}"


def _describe_no_path(matrices: list[CostMatrix], task: Task | None, world: World) -> str:
    """Return a leg planner's or a matrix's own message about the places on the way, if it has one."""
    nodes = matrices[0].nodes
    sites = nodes.job_sites(nodes.tasks.index(task)) if task else []
    allowed = [costs for costs in matrices if not task or task.allows(costs.aircraft.name)]
    messages = [costs.grounding for costs in allowed if costs.vehicle.initial.landed and len(allowed) == 1]
    messages += [costs.unusable_sites.get(site, "") for site in sites for costs in allowed]
    for costs in allowed:
        closed_ends = [costs.unusable_sites[site] for site in costs.ends if site in costs.unusable_sites]
        messages += closed_ends[:1] if len(closed_ends) == len(costs.ends) else []
        messages += [costs.grounding, costs.smoothing_error]
        if world.terrain or world.wind.profile:
            times = (0.0, task.earliest(True), task.earliest(False)) if task else (0.0,)
            calls = [Call(site, departure=time) for time in dict.fromkeys(times) for site in (*sites, *costs.ends[:1])]
            messages += [_in_the_way(costs, call) for call in calls]
    default = str(Obstruction.NO_PATH) if task else "no free path leads there"
    default += f"; {_way_to_a_path(allowed)}, or move the place"
    if world.obstacles and not any(each.height for each in world.obstacles):
        default = "no free path leads there, as no-fly zones close the way; open one, or move the place"
        default += " (ground that the elevation files lack is such a zone)" if world.terrain else ""
    return next(filter(None, messages), default)


def _in_the_way(costs: CostMatrix, call: Call) -> str:
    """Return what the leg planner says of the terrain or the wind on the way to a site, or "" if neither hinders it."""
    try:
        costs.legs.estimate(costs.vehicle.initial, call)
    except (TerrainError, WindError) as error:
        when = f" at {call.departure:.0f} s" if call.departure else ""
        return f"on the way to {call.site.place}{when}, {error}"
    except NoPathError:
        return ""
    return ""


def _way_to_a_path(matrices: list[CostMatrix]) -> str:
    """Say what would let these vehicles fly higher or closer."""
    fleet, ceiling = [costs.aircraft for costs in matrices], matrices[0].nodes.briefing.world.ceiling
    names = some_names([each.name for each in fleet])
    if all(each.ceiling and each.max_altitude == ceiling for each in fleet):
        return f"raise the ceiling of {ceiling:g} m, give {names} less clearance"
    if all(each.ceiling for each in fleet):
        return f"give {names} a higher range of altitudes or less clearance"
    may_climb = ceiling is None and any(each.capabilities.lands_vertically for each in fleet)
    advice = f"give {names} a range of altitudes or less clearance"
    return f"state a world.ceiling to climb up to, {advice}" if may_climb else advice


def _describe_energy(costs: CostMatrix, finding: Finding, margins: SafetyMargins) -> str:
    aircraft, pack = costs.aircraft, costs.vehicle.pack
    origin, goal = (costs.nodes.place_of(label) for label in finding.stretch)
    stretch = f"from {origin} to {goal}" if origin else f"before it gets to {goal}"
    digits = max(2 - math.floor(math.log10(max(finding.needed, 1e-3))), 0)
    if round(finding.needed, digits) == round(finding.available, digits):
        digits += 1
    needed, available = (f"{each:.{digits}f} Wh" for each in (finding.needed, max(finding.available, 0.0)))
    text = f"at its best speed {aircraft.name} needs {needed} {stretch}, and has {available} to use{pack.describe()}"
    if finding.no_time_to_charge:
        text += ", with no time to recharge"
    if outages := sorted(costs.nodes.outages):
        text += f", with the charger at {some_names(outages)} out"
    if (floor := pack.least_soc_to_lift(0.0, margins.lift)) > aircraft.reserve:
        text += f", as it lacks the thrust to fly under {floor:.0%} of charge"
    if finding.available <= 0:
        return f"{text}; {'no working charger is in reach' if costs.nodes.outages else 'charge it first'}"
    size = BATTERY_ROUNDING * aircraft.battery_wh * max(finding.needed / finding.available, finding.shortage)
    is_at_start = not origin and costs.vehicle.initial.landed and not costs.vehicle.aboard
    fuller = "a fuller start, " if is_at_start and costs.vehicle.soc < 1 else ""
    charging = "more time" if finding.no_time_to_charge else "a charger on the way"
    return f"{text}; it takes {fuller}{charging}, or a battery of {size:.{digits}f} Wh"


def _describe_doubts(costs: CostMatrix, margins: SafetyMargins) -> str:
    """Say what a vehicle's realistic sensors make of its charge, and any clearance that they cost."""
    vehicle = costs.vehicle
    extra = margins.clearance_margin(costs.aircraft, vehicle.initial.position_deviation)
    estimate = as_estimate(vehicle.soc, vehicle.pack.soc_deviation)
    charge = f"the charge of {costs.aircraft.name} is estimated at {estimate}"
    return f"{charge}, and the drift of its position needs {extra:g} m more clearance" if extra else charge
