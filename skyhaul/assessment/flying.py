"""The flight of one draw, reduced to its `Result`."""

import contextlib
import errno
import os
from typing import cast

import numpy as np
import shapely

from skyhaul.assessment.draws import Draw
from skyhaul.assessment.results import Cause, ChargeHistory, Result
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.truth import true_charge
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.planners.common.errors import NoPlanError, describe_error
from skyhaul.runs import flight
from skyhaul.scenarios import InputError
from skyhaul.scenarios.events import NoticeType

CURVE_TOLERANCE = 0.001  # of a kept charge curve, in full batteries and in shares of the flight's duration


def fly_draw(draw: Draw) -> Result:
    """Fly the draw as `skyhaul run` would. Whatever goes wrong in the draw's own world is a failure, not an error.

    Raises:
        InputError: the scenario cannot be used, whatever is drawn.
        OSError: the machine is at fault, so the flight says nothing of the mission.
    """
    scenario = draw.to_scenario()
    try:
        return _result_of(draw, flight.fly(scenario, draw.seed))
    except NoPlanError as error:
        socs = [true_charge(scenario, aircraft) for aircraft in build_fleet(scenario)]
        charges = tuple(ChargeHistory(min_soc=soc, times=(0.0,), socs=(soc,)) for soc in socs)
        return _not_flown(draw, Cause.NO_PLAN, f"no plan: {error}", charges)
    except OSError:
        raise
    except MemoryError:
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM)) from None
    except Exception as error:
        if isinstance(error, InputError):
            with contextlib.suppress(NoPlanError):
                flight.first_plan(scenario)  # raises it again if the briefing is at fault
        return _not_flown(draw, Cause.ERROR, f"error: {describe_error(error)}", ())


def _not_flown(draw: Draw, cause: Cause, reason: str, charges: tuple[ChargeHistory, ...]) -> Result:
    return Result(index=draw.index, reason=reason, causes=(cause,), seconds=None, replans=0, charges=charges)


def _result_of(draw: Draw, log: flight.FlightLog) -> Result:
    times = log.snapshots.times
    return Result(
        index=draw.index,
        reason=log.reason,
        causes=_causes(cast(Outcome, log.snapshots[-1].outcome)),
        seconds=times[-1],
        replans=sum(notice.type is NoticeType.REPLAN for notice in log.executive.notices),
        charges=tuple(_charge_history(times, log.track(index)["soc"]) for index in range(len(log.fleet))),
    )


def _causes(outcome: Outcome) -> tuple[Cause, ...]:
    if outcome.ending is Ending.DONE:
        return tuple(dict.fromkeys(Cause[each.name] for each in outcome.violations))
    return (Cause[outcome.ending.name],)


def _charge_history(times: Array, socs: Array) -> ChargeHistory:
    """Keep the corners of the curve, which are a few dozen of its thousands of points."""
    curve = shapely.LineString(np.column_stack([times / times[-1], socs]))
    corners = shapely.get_coordinates(curve.simplify(CURVE_TOLERANCE, preserve_topology=False))
    kept_times = (corners[:, 0] * times[-1]).round(2)
    return ChargeHistory(min_soc=socs.min(), times=kept_times.tolist(), socs=corners[:, 1].round(4).tolist())
