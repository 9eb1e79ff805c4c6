"""The flight of a check: the manoeuvres are flown in PyBullet until they, the battery or the aircraft end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skyhaul.autopilot.vehicle import CONTROL_HZ, GuidedVehicle
from skyhaul.checking import scenery
from skyhaul.checking.briefing import Briefing
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.envs.mission.packed import pack_snapshot
from skyhaul.runs.recording import Recorder, Recording
from skyhaul.scenarios.mission_files.manoeuvres import Action, Manoeuvre

MAX_SECONDS = 86_400.0  # of simulated time
SHORT_WAIT = 5.0  # s, to which every wait is cut if only the route matters
SWAP_CHARGE = 0.5  # at which the battery is replaced if only the route matters


@dataclass(frozen=True)
class FileFlight:
    """What was flown of a mission.

    Attributes:
        starts: rows of a time, s, and the index of the manoeuvre that was begun then.
        is_complete: whether the last manoeuvre was finished.
        crash: what the aircraft hit, if anything.
    """

    aircraft: Aircraft
    snapshots: Recording
    events: list[dict[str, Any]]
    starts: Array
    is_complete: bool
    crash: str | None
    airborne_seconds: float
    wall_seconds: float

    @cached_property
    def track(self) -> Array:
        """The true state at each snapshot."""
        return self.snapshots.track(0)

    def manoeuvres_at(self, times: Array) -> Array:
        """Return the index of the manoeuvre that was being flown just before each time, s."""
        return self.starts[(np.searchsorted(self.starts[:, 0], times - 1e-6) - 1).clip(0), 1].astype(int)


def fly_file(
    briefing: Briefing, seed: int = 0, route_only: bool = False, on_progress: Callable[[int, int], None] | None = None
) -> FileFlight:
    """Fly a mission. One that never ends is flown until its reserve is reached, and any other until it is empty.

    With `route_only` the battery never runs down, and the waits are cut short. `on_progress` is given the number of
    manoeuvres that are done, and of all.
    """
    program = briefing.mission.program
    manoeuvres = _shortened(program.manoeuvres, route_only, program.is_endless)
    scenario, aircraft = scenery.open_air(briefing)
    vehicle = GuidedVehicle(scenario, aircraft, briefing.mission.setup.firmware, seed)
    simulation, guidance = vehicle.simulation, vehicle.guidance
    least_charge = aircraft.reserve if program.is_endless else 0.0
    started = stopwatch()
    recorder = Recorder(pack_snapshot(simulation, vehicle.rules), ())
    events: list[dict[str, Any]] = []
    starts = [(0.0, 0)]
    try:
        for setpoint in guidance.fly(manoeuvres, None if route_only else program.loop_start):
            if guidance.index != starts[-1][1]:
                starts.append((simulation.time, guidance.index))
                if on_progress:
                    on_progress(guidance.index, len(manoeuvres))
            vehicle.step(setpoint)
            events += [event.to_dict() for event in vehicle.rules.events]
            recorder.add(pack_snapshot(simulation, vehicle.rules))
            if route_only and vehicle.state["soc"] < SWAP_CHARGE:
                simulation.swap_battery(0)
            if vehicle.crash or vehicle.state["soc"] <= least_charge or simulation.time >= MAX_SECONDS:
                break
    finally:
        vehicle.close()
    snapshots, _ = recorder.finish()
    outcome = guidance.index == len(manoeuvres), vehicle.crash
    timings = recorder.airborne_steps / CONTROL_HZ, stopwatch() - started
    return FileFlight(aircraft, snapshots, events, np.array(starts), *outcome, *timings)


def _shortened(manoeuvres: Sequence[Manoeuvre], route_only: bool, is_endless: bool) -> list[Manoeuvre]:
    """Return the manoeuvres with a short wait, or one lap, in place of a last loiter and of any that do not matter."""
    shortened = []
    for each in manoeuvres:
        is_cut = each.seconds > SHORT_WAIT if route_only else each.seconds == math.inf and not is_endless
        if each.action is Action.CIRCLE:
            lap_seconds = math.tau * abs(each.radius) / each.speeds.cruise
            if (is_cut and each.seconds > lap_seconds) or (route_only and each.turns > 1):
                each = replace(each, seconds=0.0, turns=1.0)
        elif is_cut:
            each = replace(each, seconds=SHORT_WAIT)
        shortened.append(each)
    return shortened
