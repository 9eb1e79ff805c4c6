"""`upload`: sends a route to an autopilot, and can watch its battery. It never arms, and never changes the mode."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, LinkError, Message
from skyhaul.autopilot.protocol import FENCE, MISSION, GroundStation
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Hop, Run, hops_of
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

MARGIN = 0.01  # of charge above the reserve, under which the rest is planned again
EVIDENCE = 0.08  # that the gauge must fall by, before the capacity is judged; it reads in whole percent
QUIET = 0.02  # that it must fall by between two plans
ANY_PLUG = ChargerModel((0.0, 1.0), (0.0, 0.0))  # a run folder counts energy in states of charge
SILENCE = 10.0  # s after which the link counts as lost


class Uploader:
    def __init__(self, run: Run, aircraft: Aircraft, link: Link, say: Callable[[str], None]) -> None:
        self._run, self._aircraft, self._say, self._composer = run, aircraft, say, MissionComposer(run, aircraft)
        self._latest: dict[str, Message] = {}
        self._station = GroundStation(link, lambda message: self._latest.update({message.get_type(): message}))
        self._hops, self._first = run.hops[aircraft.name], int(self._station.keeps_home)
        self._entries = self._composer.entries(self._hops, not aircraft.pose.airborne)
        self._gauge: list[tuple[float, float]] = []  # charge, and coulombs drawn, since it last rose

    def upload(self) -> None:
        self._send_mission()
        fence = self._composer.mission().fence
        self._station.upload(fence, FENCE)
        self._say(f"Uploaded and read back {len(self._entries)} items and a fence of {len(fence)} points")

    def follow(self) -> bool:
        """Until the mission is over. Returns whether every task stayed in it."""
        own = {hop.activity.task for hop in self._hops}
        briefing = self._run.scenario.briefing()
        briefing = briefing.model_copy(
            update={"vehicles": tuple(v for v in briefing.vehicles if v.name == self._aircraft.name)}
        )
        self._belief = WorldModel(briefing, (self._aircraft,))
        planner = MissionPlanner(briefing, (self._aircraft,), Methods())
        self._contingency = ContingencyPolicy(
            planner, lambda notice: self._say(f"{notice.type.capitalize()}: {notice.reason}")
        )
        self._ceded, self._start_soc = frozenset(self._belief.tasks.keys() - own), self._aircraft.charge
        planned_at, self._passed, self._began, self._health = math.inf, 0, math.inf, 1.0
        while not self._is_over():
            soc = self._await_battery()
            if self._latest.keys() >= {"GLOBAL_POSITION_INT", "MISSION_CURRENT"} and not (
                self._contingency.failure or self._is_over()
            ):
                self._note_progress()
                if abs(planned_at - soc) >= QUIET and (lowest := self._lowest(soc)) < self._aircraft.reserve + MARGIN:
                    self._replan(soc, f"the battery is at {soc:.0%}, and would fall to {lowest:.0%}")
                    planned_at = soc
        self._say("The mission is over")
        return not self._contingency.failure_reason

    def _send_mission(self) -> None:
        home = [self._composer.mission().home] * self._first
        self._station.upload([*filter(None, home), *(entry.item for entry in self._entries)], MISSION)
        for stale in ("MISSION_CURRENT", "MISSION_ITEM_REACHED"):
            self._latest.pop(stale, None)

    def _is_over(self) -> bool:
        current, reached = (self._latest.get(name) for name in ("MISSION_CURRENT", "MISSION_ITEM_REACHED"))
        complete = current and current.mission_state == mavlink.MISSION_STATE_COMPLETE
        return bool(complete or (reached and reached.seq - self._first == len(self._entries) - 1))

    def _await_battery(self) -> float:
        until = time.monotonic() + SILENCE
        while time.monotonic() < until:
            message = self._station.listen(0.5)
            if message and message.get_type() in ("BATTERY_STATUS", "SYS_STATUS") and message.battery_remaining >= 0:
                soc, drawn = message.battery_remaining / 100, 3.6 * getattr(message, "current_consumed", -1)
                if drawn >= 0:
                    self._gauge = [
                        self._gauge[0] if self._gauge and soc <= self._gauge[-1][0] else (soc, drawn),
                        (soc, drawn),
                    ]
                    fall, coulombs = np.diff(self._gauge, axis=0)[0] * (-1, 1)
                    self._health = (
                        min(coulombs / fall / self._aircraft.rated_coulombs, 1.0)
                        if fall >= EVIDENCE and coulombs > 0
                        else self._health
                    )
                return soc
        raise LinkError(
            f"no word of the battery for {SILENCE:.0f} s; the vehicle flies on with the mission that it has"
        )

    @property
    def _origin(self) -> InitialState:
        fix = self._latest["GLOBAL_POSITION_INT"]
        height = self._run.scenario.world.ground(self._aircraft.pose.position) + fix.relative_alt / 1000
        position = np.append(self._composer.frame.to_local((fix.lon / 1e7, fix.lat / 1e7)), height)
        velocity = np.array([fix.vy, fix.vx, -fix.vz]) / 100 * (not self._aircraft.capabilities.can_hover)
        status = self._latest.get("EXTENDED_SYS_STATE")  # the autopilot's word on contact; without it, assume flight
        landed = status is not None and status.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        return InitialState(position, velocity, landed, heading=self._aircraft.pose.heading)

    @property
    def _time(self) -> float:
        """Since the vehicle began on the mission."""
        return max(self._latest["GLOBAL_POSITION_INT"].time_boot_ms / 1000 - self._began, 0.0)

    def _note_progress(self) -> None:
        current = min(max(self._latest["MISSION_CURRENT"].seq - self._first, 0), len(self._entries) - 1)
        self._began = min(self._began, self._latest["GLOBAL_POSITION_INT"].time_boot_ms / 1000 if current else math.inf)
        for entry in (each for each in self._entries[self._passed : current] if each.completes):
            if (activity := self._hops[entry.hop].activity).task:
                self._belief.note(Event.from_dict(activity.model_dump() | {"t": self._time}))
        self._passed = max(self._passed, current)

    def _lowest(self, soc: float) -> float:
        """Forecast the least charge from here on, with each planned fall scaled by the battery's health."""
        index = self._entries[self._passed].hop
        before = self._hops[index - 1].activity.soc if index else self._start_soc
        lowest, share = soc, self._share_left(self._hops[index])
        for activity in (hop.activity for hop in self._hops[index:]):
            fall = share * (before - activity.soc_before) / self._health
            charger = ANY_PLUG if activity.type == "charge" else None
            expected = forecast_stop(Demand(0.0, fall, charger=charger, charge_to=activity.soc), 0.0, soc, 1.0)
            lowest = min(lowest, expected.lowest)
            soc, before, share = expected.stored, activity.soc, 1.0
        return lowest

    def _share_left(self, hop: Hop) -> float:
        line = shapely.LineString([*hop.points, hop.activity.at[:2]]) if hop.points else None
        return (
            1 - line.project(shapely.Point(self._origin.position[:2]), normalized=True) if line and line.length else 1.0
        )

    def _replan(self, soc: float, reason: str) -> None:
        origin, belief, scenario = self._origin, self._belief, self._run.scenario
        belief.time, belief.packs, belief.measurements["soc"] = self._time, [Pack(self._aircraft, self._health)], soc
        situation = replace(belief.situation([(origin, True)], crew=[0]), ceded=self._ceded)
        plan = self._contingency.replan(situation, reason, old_plan_holds=lambda: False)
        if plan.kept:
            return
        self._hops = hops_of(routes_document(plan, scenario.world), scenario, "the new plan")[self._aircraft.name]
        self._entries, self._passed, self._start_soc = (
            self._composer.entries(self._hops, origin.landed, scenario.world.height(origin.position)),
            0,
            soc,
        )
        self._send_mission()
        self._station.set_current(self._first)
        self._say(f"Uploaded a new mission of {len(self._entries)} items")
