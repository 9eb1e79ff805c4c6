"""`skyhaul upload --follow`: the estimators and the monitor of a simulated flight, fed by an autopilot's telemetry.

The autopilot does the flying, so the executive's pilots are never asked for commands. Their itineraries are kept in
step with the mission's current item instead, and each new plan is uploaded.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skyhaul.autopilot.readings import WANTED_MESSAGES, Readings
from skyhaul.autopilot.transports import LinkError
from skyhaul.autopilot.uploading import Uploader
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.fencing import ROUTE_MARGIN
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Routes, Run
from skyhaul.planners.estimation.vehicle import VehicleEstimator
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.documents import routes_document
from skyhaul.runs.flight import first_plan
from skyhaul.scenarios import InputError
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.fences import fence_zones

SILENCE_SECONDS = 10.0  # without a position or word of the battery, after which the link counts as lost
GAUGE_STEP = 0.01  # a gauge reads in whole percent
SWAP_RISE, SWAPPED_CHARGE = 0.03, 0.97  # a gauge that rises so much at once, to so full, shows a fresh pack
SEARCH_SECONDS = 30.0  # of a leg, within which the vehicle is looked for beyond where it last was
NEAR_CLEARANCES = 5.0  # from its last item, within which a vehicle has come down there
ON_CIRCLE = 1.5  # turn radii from the centre of its last loiter, within which a wing has arrived


def plan_to_follow(run: Run, aircraft: Aircraft) -> tuple[Run, Executive]:
    """Plan the aircraft's own tasks of a run again, because the monitor needs more of a plan than `plan.json` holds.

    Return the run with that plan, which for a lone vehicle with the default methods is the stored one.
    """
    scenario = run.scenario.briefing()
    if len(scenario.vehicles) > 1:
        names = {hop.activity.task for hop in run.hops[aircraft.name]}
        own = {
            "vehicles": tuple(each for each in scenario.vehicles if each.name == aircraft.name),
            "tasks": tuple(each.model_copy(update={"vehicles": None}) for each in scenario.tasks if each.name in names),
            "timing": tuple(each for each in scenario.timing if {each.first, each.then} <= names),
        }
        scenario = scenario.model_copy(update=own | {"choices": ()})
    executive = first_plan(scenario)
    return _with_plan(replace(run, scenario=scenario), executive.plans[0]), executive


def _with_plan(run: Run, plan: Plan) -> Run:
    return replace(run, routes=Routes.model_validate(routes_document(plan, run.scenario.world) | {"begins": plan.time}))


class Follower:
    """Watches the flight of an uploaded route, for which `executive` has the plan. `log` gets messages for the user."""

    def __init__(self, run: Run, executive: Executive, uploader: Uploader, log: Callable[[str], None]) -> None:
        self._run, self._executive, self._uploader, self._log = run, executive, uploader, log
        self._belief, self._station = executive.belief, uploader.station
        self._aircraft, self._itinerary = self._belief.fleet[0], executive.controller.itineraries[0]
        self._composer, self._flights, files, _ = uploader.missions
        self._zones = fence_zones(files[0].fence, self._composer.frame)  # that the autopilot holds
        self._readings = Readings(
            self._station.latest, self._aircraft, self._composer.frame, run.scenario.world, run.scenario.places.values()
        )
        self._flight = 0  # the index of the one that the autopilot holds
        self._hop = 0  # that of the itinerary's first stop, in the route that the flights belong to
        self._has_flown = False  # in this flight
        self._charge = self._aircraft.charge  # as last estimated
        self._notices_logged = len(executive.notices)

    def follow(self) -> bool:
        """Monitor the flights until the vehicle is down for good. Return whether it did all, above its reserve."""
        self._station.request_messages(WANTED_MESSAGES)
        self._wait_for_start()
        clock, gauge = self._readings.clock, self._readings.gauge
        while True:
            self._receive()
            if objection := self._station.objection:
                raise LinkError(f"the autopilot judged the new mission not valid: {objection}; take over the flight")
            seconds, clock = max(self._readings.clock - clock, 0.0), self._readings.clock  # a new battery resets it
            self._has_flown |= not self._readings.is_landed
            if (is_whole := self._flight_outcome()) is not None:
                if not is_whole or self._flight == len(self._flights) - 1:
                    return self._finish(is_whole)
                self._send_flight(self._flight + 1)
            if seconds:
                self._observe(seconds, gauge)
                gauge = self._readings.gauge
                self._supervise(self._catch_up(seconds))

    def _wait_for_start(self) -> None:
        """Wait until the vehicle is armed or flies, and begin the estimates from its last readings before that."""
        readings, measurements = self._readings, self._belief.measurements
        self._receive()
        readings.write(measurements, 0.0, 0.0, self._station.is_armed)
        while not self._station.is_armed and readings.is_landed:
            readings.write(measurements, 0.0, 0.0, self._station.is_armed)
            self._receive()
        # No real gauge knows the true charge, so the pack is estimated from its voltage wherever that is reported.
        aircraft = replace(self._aircraft, sensors="realistic" if readings.has_voltage else "perfect")
        self._belief.estimators = [VehicleEstimator(replace(aircraft, charge=float(measurements["soc"][0])))]
        if not readings.has_voltage:
            self._log("The vehicle reports no current, or no voltage that suits the airframe, so its gauge is believed")
        self._belief.time = 0.0
        self._belief.observe(0.0)

    def _receive(self) -> None:
        """Wait for the next position. Between two flights the vehicle may be switched off for as long as it takes."""
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline or (self._flight and not self._has_flown):
            message = self._station.receive(0.5)
            if message and message.get_type() == "GLOBAL_POSITION_INT" and self._readings.is_complete:
                return
            if time.monotonic() > deadline:
                self._station.request_messages(WANTED_MESSAGES)  # an autopilot forgets them when it restarts
                deadline = time.monotonic() + SILENCE_SECONDS if self._flight and not self._has_flown else deadline
        silence = f"no word of the position or the battery for {SILENCE_SECONDS:.0f} s"
        raise LinkError(f"{silence}; the vehicle flies on with the mission that it has")

    def _observe(self, seconds: float, last_gauge: float | None) -> None:
        belief, readings = self._belief, self._readings
        gauge = readings.gauge
        if gauge is not None and last_gauge is not None and gauge >= max(last_gauge + SWAP_RISE, SWAPPED_CHARGE):
            belief.estimators[0].battery.swap()
        payload = sum(belief.aboard[0].values())
        readings.write(belief.measurements, payload, belief.time + seconds, self._station.is_armed)
        belief.measures_wind = readings.shows_wind and not readings.is_landed
        belief.observe(belief.time + seconds)
        if gauge is not None:  # the less hopeful of the two counts
            belief.measurements["soc"] = min(belief.measurements["soc"][0], gauge + GAUGE_STEP)
        self._charge = float(belief.measurements["soc"][0])
        belief.measurements["soc"] -= self._landing_allowance()

    def _landing_allowance(self) -> float:
        """Return the charge that the landings up to the next recharge take beyond a plan's, which come down faster."""
        aircraft, firmware = self._aircraft, self._composer.firmware
        if firmware.is_wing or (self._itinerary.working and self._itinerary.stops[0].charger):
            return 0.0
        stops = self._itinerary.stops
        last = next((index for index, stop in enumerate(stops) if stop.charger), len(stops))
        landings = sum(stop.leg.lands and stop.leg.seconds > 0 for stop in stops[: last + 1])
        height, descent = aircraft.cruise_altitude, aircraft.airframe.envelope.descent
        low = min(height, firmware.land_height)
        seconds = low / firmware.land_speed + (height - low) / firmware.descent - height / descent
        amperes = aircraft.cruise_power / aircraft.airframe.battery.pack_voltage
        coulombs = aircraft.rated_coulombs * self._belief.estimators[0].battery.health
        return landings * max(seconds, 0.0) * amperes / coulombs

    def _current_item(self) -> int:
        """Return the index of the flight's item that the autopilot is at."""
        current = self._station.latest.get("MISSION_CURRENT")
        last = len(self._flights[self._flight].items) - 1
        if self._station.is_complete(last):
            return last
        return min(max(current.seq - self._station.first_seq, 0), last) if current else 0

    def _catch_up(self, seconds: float) -> list[Event]:
        """Bring the itinerary to where the vehicle is. Return an event for each activity that it has left behind."""
        itinerary, flight = self._itinerary, self._flights[self._flight]
        _, hop, is_activity = flight.items[self._current_item()]
        awaits_flight = self._flight > 0 and not self._has_flown
        events = self._finish_stops(self._flights[self._flight - 1].items[-1].hop if awaits_flight else hop)
        if not itinerary.stops:
            return events
        stop, position = itinerary.stops[0], self._belief.measurements["position"][0]
        trajectory = stop.leg.trajectory
        if self._readings.is_landed and stop.leg.lands and (is_activity or awaits_flight):
            itinerary.flown = stop.leg.seconds
        elif not self._readings.is_landed:
            rows = trajectory.rows(itinerary.flown + np.arange(0.0, SEARCH_SECONDS, 0.1))
            itinerary.flown += 0.1 * int(np.linalg.norm(trajectory.positions[rows] - position, axis=1).argmin())
        has_arrived = (is_activity or awaits_flight) and itinerary.flown >= stop.leg.seconds - 1
        itinerary.working = has_arrived and bool(stop.activity)
        if itinerary.working:
            itinerary.worked = min(itinerary.worked + seconds, stop.work_seconds)
            itinerary.stayed += seconds
        return events

    def _finish_stops(self, hop: int) -> list[Event]:
        """Drop the stops before this hop's, and return an event for each one's work."""
        events = []
        while self._hop < hop and self._itinerary.stops:
            if (stop := self._itinerary.stops[0]).task:
                names = self._aircraft.name, stop.task.name, stop.site.place, stop.activity
                events.append(Event(self._belief.time, EventType.WORK, *names))
            self._itinerary.advance()
            self._hop += 1
        return events

    def _supervise(self, events: list[Event]) -> None:
        """Let the monitor review the plan, and upload any new one. A vehicle that is landing is left alone."""
        executive, items = self._executive, self._flights[self._flight].items
        plans = len(executive.plans)
        is_landing = items[self._current_item()].item.command == MavCommand.NAV_LAND
        if is_landing and (not self._readings.is_landed or self._is_about_to_disarm):
            for event in events:
                executive.handle_event(event)
        else:
            executive.supervise(events)
        for notice in executive.notices[self._notices_logged :]:
            self._log(f"{notice.type.capitalize()}: {notice.reason}")
        self._notices_logged = len(executive.notices)
        if len(executive.plans) > plans and not executive.plans[-1].unchanged_vehicles:
            self._send_plan(executive.plans[-1])

    def _send_plan(self, plan: Plan) -> None:
        run = _with_plan(self._run, plan)
        start, is_landed = self._belief.measurements["position"][0].tolist(), self._readings.is_landed
        will_disarm = is_landed and not self._composer.firmware.goes_on_after_landing
        home = None if will_disarm else self._readings.home
        self._composer = MissionComposer(run, self._aircraft, self._composer.firmware.autopilot)
        self._flights = self._composer.flights(run.hops[self._aircraft.name], start, is_landed, home)
        self._hop = 0
        track = run.ground_track(self._aircraft).buffer(ROUTE_MARGIN * self._aircraft.clearance)
        if not all(zone.permits(track) for zone in self._zones):  # which were simplified round the old route
            self._send_fence()
        self._send_flight(0)

    def _send_fence(self) -> None:
        try:
            self._zones = self._composer.fence()
        except InputError:
            raise LinkError("no fence for the new plan fits the autopilot; take over the flight") from None
        self._uploader.send_fence([item for zone in self._zones for item in zone.items(self._composer.frame)])
        self._log("Uploaded a new fence")

    def _send_flight(self, index: int) -> None:
        self._flight, self._has_flown = index, not self._readings.is_landed
        items = self._flights[index].items
        if not items:
            return
        self._uploader.send_mission(self._composer.mission(self._flights[index], []))
        self._station.set_current(self._station.first_seq)
        if index:
            self._log(f"Uploaded flight {index + 1} of {len(self._flights)}; start it once the work here is done")
        else:
            self._log(f"Uploaded a new mission of {len(items)} items")

    @property
    def _is_about_to_disarm(self) -> bool:
        """Whether it has landed, and is still armed. A mission that came now would be flown from the old home."""
        has_landed = self._has_flown and self._readings.is_landed
        return has_landed and self._station.is_armed and not self._composer.firmware.goes_on_after_landing

    def _flight_outcome(self) -> bool | None:
        """Return None while the flight goes on, and then whether it was flown to its last item."""
        readings, items = self._readings, self._flights[self._flight].items
        if not items:
            return True
        last_move = max((index for index, each in enumerate(items) if each.item.has_position), default=0)
        last, is_at_last = items[last_move].item, self._current_item() >= last_move
        offset = self._composer.frame.to_local((last.lon, last.lat)) - self._belief.measurements["position"][0, :2]
        turn_radius = self._aircraft.airframe.turn_radius(self._aircraft.top_speed, 0.0)
        is_there = np.linalg.norm(offset) < max(ON_CIRCLE * turn_radius, NEAR_CLEARANCES * self._aircraft.clearance)
        if last.command == MavCommand.NAV_LOITER_UNLIM and is_at_last and is_there:
            return True
        if not (self._has_flown and readings.is_landed):
            return None
        if self._is_about_to_disarm and self._flight < len(self._flights) - 1:
            return None
        if is_at_last and is_there:
            return True
        return None if self._station.is_armed else bool(is_there and self._hop >= items[last_move].hop)

    def _finish(self, is_whole: bool) -> bool:
        if not is_whole:
            self._log("The vehicle has landed and disarmed before the end of its mission")
            return False
        landing = ", and the vehicle has landed" if self._readings.is_landed else ""
        self._log(f"The mission is over{landing} with {self._charge:.0%} of charge")
        if self._charge < self._aircraft.reserve:
            self._log(f"That is under its reserve of {self._aircraft.reserve:.0%}")
        return self._charge >= self._aircraft.reserve and not self._executive.contingency.failure_reason
