"""The planner's margins, replanning thresholds and search budgets, which a user may set."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from skyhaul.planners.activities.search import DEFAULT_ITERATIONS
from skyhaul.planners.plans.plan import SafetyMargins
from skyhaul.scenarios.sections import Fraction, NonNegative, Positive, Section, Share, plain_errors

Deviations = Annotated[float, Field(ge=0, le=10)]


class PlannerSettings(Section):
    """The planner's safety margins, when it replans, and how long it searches. Every argument is optional.

    A plan is made with the four margins if one exists. Otherwise it is made with the four minimum margins, and the
    report shows a fallback. To forbid that, set each minimum margin equal to its margin.

    Args:
        charge_margin: the state of charge that a plan keeps above each vehicle's reserve, 0 to 1.
        energy_margin: the share that is added to the energy of every leg and hover, 0 to 1.
        time_margin: how long before its window closes a task is planned to finish, s.
        uncertainty_margin: with realistic sensors, how many standard deviations of the estimates are added to the
            margins of charge and energy, to the clearance and to the separation.
        thrust_margin: the share by which the greatest thrust or lift, at the lowest planned voltage, must exceed the
            weight, 0 to 1. It has no minimum.
        min_charge_margin: the minimum charge margin, 0 to 1, or None for a sixth of `charge_margin`.
        min_energy_margin: the minimum energy margin, 0 to 1, or None for half of `energy_margin`.
        min_time_margin: the minimum time margin, s, or None for a fifth of `time_margin`.
        min_uncertainty_margin: the minimum uncertainty margin, or None for a fifth of `uncertainty_margin`. It is
            for charge and energy. If it is the smaller, errors of position may also use up the clearance.
        margin_kept: the share of its charge margin that a plan must still keep in flight, or be made again.
        surplus_charge: with realistic sensors, a plan that still has to charge is made again once the estimates show
            that the rest of it needs this much less state of charge than was allowed for.
        emergency_charge: the state of charge that an emergency landing may run down to, to reach a known place, 0 to 1.
        wind_wait_seconds: how long a take-off is put off for the wind to drop, s.
        wind_change: how far the estimated wind may differ from the plan's before a replan, m/s.
        wind_settling_seconds: how long such a difference must last, s.
        check_seconds: how often the monitor forecasts the rest of the plan, s.
        quiet_seconds: how long after a plan is made no forecast may cause a replan, s.
        search_iterations: the budget of the activity search for a first plan, in iterations of ruin and recreate.
        replan_effort: the share of that budget that a replan gets, which starts from the plan being flown.
        max_costing_rounds: how often the search may be repeated with the true costs of its legs, before giving up.

    Raises:
        InputError: a name is not known, or a value is out of its range.
    """

    charge_margin: Share = 0.03
    energy_margin: Share = 0.02
    time_margin: NonNegative = 5.0
    uncertainty_margin: Deviations = 2.5
    thrust_margin: Share = 0.15
    min_charge_margin: Share | None = None
    min_energy_margin: Share | None = None
    min_time_margin: NonNegative | None = None
    min_uncertainty_margin: Deviations | None = None
    margin_kept: Fraction = 0.5
    surplus_charge: Positive = 0.05
    emergency_charge: Share = 0.08
    wind_wait_seconds: NonNegative = 600.0
    wind_change: Positive = 1.5
    wind_settling_seconds: NonNegative = 6.0
    check_seconds: Positive = 1.0
    quiet_seconds: NonNegative = 5.0
    search_iterations: Annotated[int, Field(ge=1)] = DEFAULT_ITERATIONS
    replan_effort: Fraction = 0.25
    max_costing_rounds: Annotated[int, Field(ge=2)] = 60

    def __init__(self, **values: Any) -> None:
        with plain_errors(values, "PlannerSettings"):
            super().__init__(**values)


def normal_margins(settings: PlannerSettings) -> SafetyMargins:
    """Return the margins that a plan is first tried with."""
    fixed = settings.charge_margin, settings.energy_margin, settings.time_margin
    deviations = settings.uncertainty_margin
    return SafetyMargins(*fixed, settings.margin_kept, deviations, deviations, settings.thrust_margin)


def thin_margins(settings: PlannerSettings) -> SafetyMargins:
    """Return the minimum margins, each capped at its normal margin."""

    def thin(normal: float, minimum: float | None, default_divisor: int) -> float:
        return normal / default_divisor if minimum is None else min(minimum, normal)

    charge = thin(settings.charge_margin, settings.min_charge_margin, 6)
    energy = thin(settings.energy_margin, settings.min_energy_margin, 2)
    seconds = thin(settings.time_margin, settings.min_time_margin, 5)
    deviations = thin(settings.uncertainty_margin, settings.min_uncertainty_margin, 5)
    return replace(
        normal_margins(settings), charge=charge, energy=energy, seconds=seconds, deviations=deviations, thin=True
    )
