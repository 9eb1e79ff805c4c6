"""The ground station behind `skyhaul upload`. It never arms the vehicle, and never changes its mode.

It sends a planned route to an autopilot. It can then follow the flight, estimate the battery's capacity from the
telemetry, and upload a new plan if the charge would otherwise fall to the reserve.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, LinkError
from skyhaul.autopilot.protocol import FENCE, MISSION, GroundStation
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Hop, Run, parse_hops
from skyhaul.planners.activities.model import ChargerModel
from skyhaul.planners.energy.forecast import Demand, forecast_stop
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.execution.contingency import ContingencyPolicy
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.runs.documents import routes_document
from skyhaul.scenarios.events import Event

RESERVE_MARGIN = 0.01  # state of charge; a forecast that comes this near to the reserve causes a replan
MIN_SOC_DROP = 0.08  # before the capacity is estimated, because the gauge reads in whole percent
MIN_REPLAN_SOC_CHANGE = 0.02  # between two replans
INSTANT_CHARGER = ChargerModel((0.0, 1.0), (0.0, 0.0))  # with energy in states of charge, as a run folder has it
BATTERY_TIMEOUT = 10.0  # s without a battery message, after which the link counts as lost


@dataclass
class _HealthEstimator:
    """Estimates a battery's capacity by coulomb counting: the charge drawn, over the fall in state of charge."""

    rated_coulombs: float
    health: float = 1.0  # the estimated capacity, as a fraction of the rated one
    _last_soc: float = -math.inf

    def update(self, soc: float, coulombs: float) -> None:
        """Take a reading of the state of charge and of the total charge drawn."""
        if soc > self._last_soc:  # it is the first reading, or the battery was charged
            self._start_soc, self._start_coulombs = soc, coulombs
        self._last_soc = soc
        if (drop := self._start_soc - soc) >= MIN_SOC_DROP and (drawn := coulombs - self._start_coulombs) > 0:
            self.health = min(drawn / drop / self.rated_coulombs, 1.0)


class Uploader:
    """Uploads one aircraft's route of a run, and can keep it within the battery. `log` gets messages for the user."""

    def __init__(self, run: Run, aircraft: Aircraft, link: Link, log: Callable[[str], None]) -> None:
        self._scenario = run.scenario
        self._aircraft = aircraft
        self._log = log
        self._composer = MissionComposer(run, aircraft)
        self._station = GroundStation(link)
        self._battery = _HealthEstimator(aircraft.rated_coulombs)
        self._started_at = math.inf  # s on the autopilot's clock, when it was first past its first item
        self._set_route(run.hops[aircraft.name], aircraft.charge, landed=not aircraft.pose.airborne)

    def upload(self) -> None:
        """Send the mission and the fence, and verify both by reading them back."""
        self._send_mission()
        fence = self._composer.fence()
        self._station.upload(fence, FENCE)
        self._log(f"Uploaded and read back {len(self._items)} items and a fence of {len(fence)} points")

    def follow(self) -> bool:
        """Monitor the flight to its end, replanning when the battery falls short. Return whether no task was lost."""
        vehicles = tuple(each for each in self._scenario.vehicles if each.name == self._aircraft.name)
        briefing = self._scenario.briefing().model_copy(update={"vehicles": vehicles})
        self._belief = WorldModel(briefing, (self._aircraft,))
        planner = MissionPlanner(briefing, (self._aircraft,), Methods())
        self._contingency = ContingencyPolicy(planner, lambda n: self._log(f"{n.type.capitalize()}: {n.reason}"))
        self._other_tasks = frozenset(self._belief.tasks.keys() - {hop.activity.task for hop in self._hops})
        last_replan_soc = math.inf
        while not self._is_over():
            soc = self._receive_soc()
            has_telemetry = self._station.latest.keys() >= {"GLOBAL_POSITION_INT", "MISSION_CURRENT"}
            if not has_telemetry or self._contingency.failure or self._is_over():
                continue
            self._update_progress()
            may_replan = abs(last_replan_soc - soc) >= MIN_REPLAN_SOC_CHANGE
            if may_replan and (min_soc := self._forecast_min_soc(soc)) < self._aircraft.reserve + RESERVE_MARGIN:
                self._replan(soc, f"the battery is at {soc:.0%}, and would fall to {min_soc:.0%}")
                last_replan_soc = soc
        self._log("The mission is over")
        return not self._contingency.failure_reason

    def _set_route(self, hops: list[Hop], soc: float, landed: bool, height: float | None = None) -> None:
        """Adopt a route that begins with the state of charge `soc`, on the ground or at `height` (m) above it."""
        self._hops = hops
        self._items = self._composer.route_items(hops, landed, height)
        self._initial_soc = soc
        self._items_done = 0

    def _send_mission(self) -> None:
        home = self._composer.mission().home if self._station.first_seq else None
        items = [each.item for each in self._items]
        self._station.upload([home, *items] if home else items, MISSION)
        for stale in ("MISSION_CURRENT", "MISSION_ITEM_REACHED"):
            self._station.latest.pop(stale, None)

    def _is_over(self) -> bool:
        """Return whether the vehicle has reported its mission complete, or its last item reached."""
        current, reached = map(self._station.latest.get, ("MISSION_CURRENT", "MISSION_ITEM_REACHED"))
        complete = current and current.mission_state == mavlink.MISSION_STATE_COMPLETE
        return bool(complete or (reached and reached.seq - self._station.first_seq == len(self._items) - 1))

    def _receive_soc(self) -> float:
        """Wait for the next battery message, update the estimate of health, and return the state of charge."""
        deadline = time.monotonic() + BATTERY_TIMEOUT
        while time.monotonic() < deadline:
            message = self._station.receive(0.5)
            if message and message.get_type() in ("BATTERY_STATUS", "SYS_STATUS") and message.battery_remaining >= 0:
                soc = message.battery_remaining / 100
                if (milliamp_hours := getattr(message, "current_consumed", -1)) >= 0:
                    self._battery.update(soc, 3.6 * milliamp_hours)
                return soc
        silence = f"no word of the battery for {BATTERY_TIMEOUT:.0f} s"
        raise LinkError(f"{silence}; the vehicle flies on with the mission that it has")

    def _vehicle_state(self) -> InitialState:
        """Return the vehicle's last reported state. One that can hover is taken to be at rest."""
        fix = self._station.latest["GLOBAL_POSITION_INT"]
        z = self._scenario.world.ground(self._aircraft.pose.position) + fix.relative_alt / 1000
        position = np.append(self._composer.frame.to_local((fix.lon / 1e7, fix.lat / 1e7)), z)
        velocity = np.zeros(3) if self._aircraft.capabilities.can_hover else np.array([fix.vy, fix.vx, -fix.vz]) / 100
        status = self._station.latest.get("EXTENDED_SYS_STATE")  # without it, the vehicle is taken to be flying
        landed = status is not None and status.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        return InitialState(position, velocity, landed, heading=self._aircraft.pose.heading)

    def _update_progress(self) -> None:
        """Bring the belief up to date with the mission's time and with the steps of tasks that have been done."""
        seq = self._station.latest["MISSION_CURRENT"].seq
        current = min(max(seq - self._station.first_seq, 0), len(self._items) - 1)
        now = self._station.latest["GLOBAL_POSITION_INT"].time_boot_ms / 1000
        if current:
            self._started_at = min(self._started_at, now)
        self._mission_time = max(now - self._started_at, 0.0)
        for item in self._items[self._items_done : current]:
            if item.ends_activity and (activity := self._hops[item.hop].activity).task:
                self._belief.handle_event(Event.from_dict(activity.model_dump() | {"t": self._mission_time}))
        self._items_done = max(self._items_done, current)

    def _forecast_min_soc(self, soc: float) -> float:
        """Return the lowest state of charge on the rest of the route, with each planned fall scaled by the health.

        The stored plan has states of charge and no energies, so the forecast is made for a pack of 1 Wh.
        """
        index = self._items[self._items_done].hop
        planned_soc = self._hops[index - 1].activity.soc if index else self._initial_soc
        fraction = self._fraction_remaining(self._hops[index])
        min_soc = soc
        for activity in (hop.activity for hop in self._hops[index:]):
            drop = fraction * (planned_soc - activity.soc_before) / self._battery.health
            charger = INSTANT_CHARGER if activity.type == "charge" else None
            forecast = forecast_stop(Demand(0.0, drop, charger=charger, charge_to=activity.soc), 0.0, soc, 1.0)
            min_soc = min(min_soc, forecast.lowest)
            soc, planned_soc = forecast.stored, activity.soc
            fraction = 1.0
        return min_soc

    def _fraction_remaining(self, hop: Hop) -> float:
        """Return the fraction of the hop's length that lies ahead of the vehicle."""
        if not hop.points or not (line := shapely.LineString([*hop.points, hop.activity.at[:2]])).length:
            return 1.0
        return 1 - line.project(shapely.Point(self._vehicle_state().position[:2]), normalized=True)

    def _replan(self, soc: float, reason: str) -> None:
        """Plan the remaining tasks from the vehicle's present state, and upload the result if it is a new plan."""
        state = self._vehicle_state()
        self._belief.time = self._mission_time
        self._belief.packs = [Pack(self._aircraft, self._battery.health)]
        self._belief.measurements["soc"] = soc
        situation = replace(self._belief.situation([(state, True)], controlled=[0]), delegated_tasks=self._other_tasks)
        plan = self._contingency.replan(situation, reason, old_plan_holds=lambda: False)
        if plan.unchanged_vehicles:
            return
        hops = parse_hops(routes_document(plan, self._scenario.world), self._scenario, "the new plan")
        self._set_route(hops[self._aircraft.name], soc, state.landed, self._scenario.world.height(state.position))
        self._send_mission()
        self._station.set_current(self._station.first_seq)
        self._log(f"Uploaded a new mission of {len(self._items)} items")
