"""The simulated autopilot's logic: arming, flight modes, the mission's progress and the fence. It knows no MAVLink."""

import math
from collections.abc import Callable

from skyhaul.autopilot.guidance import Setpoints
from skyhaul.autopilot.modes import Mode, custom_modes
from skyhaul.autopilot.vehicle import GuidedVehicle
from skyhaul.dynamics.vectors import heading
from skyhaul.scenarios.mission_files.commands import PLACED, MavCommand
from skyhaul.scenarios.mission_files.fences import FenceError, Zone, fence_zones, permits
from skyhaul.scenarios.mission_files.interpreter import Setup, Start, UnflyableItemError, interpret
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, Item
from skyhaul.scenarios.mission_files.manoeuvres import Program
from skyhaul.scenarios.mission_files.rules import refusals
from skyhaul.scenarios.mission_files.site import Site

MAX_RANGE = 1e6  # m from home, of an item that is flown


class Commander:
    """Flies a vehicle in the mode that it is given. A method that returns a bool says whether it was obeyed.

    `say` is given each status text, and `on_reached` the index of each mission item that has been flown.

    Attributes:
        seq: the index of the current mission item, or their number once all are done.
        first_seq: that of the first. ArduPilot holds its home as item 0.
        takeoff_height: m above home, to which a take-off climbs unless it is given an altitude.
    """

    def __init__(
        self, vehicle: GuidedVehicle, setup: Setup, say: Callable[[str], None], on_reached: Callable[[int], None]
    ) -> None:
        self.armed = not vehicle.state["grounded"]
        self.mode = Mode.HOLD
        self.items: list[Item] = []
        self.seq = self.first_seq = 1 if setup.firmware.is_ardupilot else 0
        self.takeoff_height = vehicle.aircraft.cruise_altitude
        self._vehicle = vehicle
        self._setup = setup
        self._say = say
        self._on_reached = on_reached
        self._zones: list[Zone] = []
        self._was_inside = True  # the fence, at the last step
        self._setpoints = self._hold()

    @property
    def site(self) -> Site:
        """Where it flies, with its present home."""
        return self._setup.site

    @property
    def has_mission(self) -> bool:
        return len(self.items) > self.first_seq

    def set_mission(self, items: list[Item]) -> None:
        """Take a new mission, and say what is wrong with it. In flight, it goes on from the new first item."""
        home = [Item(0, number=-1)] * min(self.first_seq, len(items))
        self.items = [*home, *map(_without_nan, items[self.first_seq :])]
        self.seq = self.first_seq
        objection = self._objection()
        if objection and not self._setup.firmware.is_ardupilot:
            self._say(objection)
        if self.mode is Mode.MISSION and (objection or not self.set_mode(Mode.MISSION)):
            self.set_mode(Mode.HOLD)

    def set_fence(self, items: list[Item]) -> bool:
        try:
            self._zones = fence_zones(items, self._setup.site.frame)
        except FenceError as error:
            self._say(f"The fence {error}")
            return False
        return True

    def set_rally_points(self, items: list[Item]) -> None:
        self._setup = self._setup._replace(rally=list(map(_without_nan, items)))

    def set_current(self, seq: int) -> bool:
        """Go on from the mission's item `seq`."""
        if not 0 <= seq < max(len(self.items), 1):
            return False
        self.seq = max(seq, self.first_seq)
        if self.mode is Mode.MISSION and not self.set_mode(Mode.MISSION):
            self.set_mode(Mode.HOLD)
        return True

    def start_mission(self, seq: int) -> bool:
        """Fly the mission from its item `seq` or, if that is negative, from the current one. PX4 arms for that."""
        if not ((seq < 0 or self.set_current(seq)) and self.set_mode(Mode.MISSION)):
            return False
        return self._setup.firmware.is_ardupilot or self.arm()

    def check_arming(self) -> bool:
        """Return whether it may be armed. If not, say why."""
        objection = "" if self._is_inside else "PreArm: the vehicle is outside the fence"
        if self._setup.firmware.is_ardupilot and self._setup.firmware.is_wing:
            objection = objection or self._objection()
        if objection:
            self._say(objection)
        return not objection

    def arm(self) -> bool:
        """Arm, if the checks pass. Where the ground has levels, home moves to here, as the autopilots' does."""
        if not self.armed and self.check_arming():
            self.armed = True
            if self.site.world.terrain or self.site.pads.buildings:
                here = self._vehicle.readings["position"].tolist()
                self._setup = self._setup._replace(site=self.site.with_home(here))
        return self.armed

    def disarm(self) -> bool:
        if self.armed and self._vehicle.state["grounded"]:
            self.armed = False
            self.set_mode(self.mode if self.mode in (Mode.MISSION, Mode.GUIDED) else Mode.HOLD)
        return not self.armed

    def set_mode(self, mode: Mode, takeoff_height: float | None = None) -> bool:
        if mode not in custom_modes(self._setup.firmware) or (mode is Mode.MISSION and not self.has_mission):
            return False
        if mode is Mode.MISSION:
            if objection := self._objection():
                self._say(objection)
                return False
            self.seq = self.seq if self.seq < len(self.items) else self.first_seq  # a finished mission starts again
            self._setpoints = self._fly_mission()
        elif mode is Mode.TAKEOFF:
            height = takeoff_height or self.takeoff_height
            self._setpoints = self._fly_item(Item(MavCommand.NAV_TAKEOFF, ABOVE_HOME[0], altitude=height))
        elif mode in (Mode.RETURN, Mode.LAND):
            command = MavCommand.NAV_LAND if mode is Mode.LAND else MavCommand.NAV_RETURN_TO_LAUNCH
            self._setpoints = self._fly_item(Item(command))
        else:
            self._setpoints = self._hold()
        self.mode = mode
        return True

    def step(self) -> None:
        """Advance the vehicle by one control period. At a breach of the fence, PX4 holds and ArduPilot returns."""
        self._vehicle.step(next(self._setpoints) if self.armed else None)
        was_inside, self._was_inside = self._was_inside, self._is_inside or bool(self._vehicle.readings["grounded"])
        if was_inside and not self._was_inside and self.mode not in (Mode.RETURN, Mode.LAND):
            returns = self._setup.firmware.is_ardupilot
            self._say(f"Fence breached, so it {'returns' if returns else 'holds'}")
            self.set_mode(Mode.RETURN if returns else Mode.HOLD)

    @property
    def _is_inside(self) -> bool:
        return permits(self._zones, self._vehicle.readings["position"])

    def _objection(self) -> str:
        """Return the status text with which the autopilot refuses its mission, or "" if it does not."""
        site, firmware, *_ = self._setup
        items = self.items[self.first_seq :]
        reasons = [each.reason for each in refusals(items, 0, firmware, site)]
        if firmware.is_ardupilot and not self._vehicle.state["grounded"]:
            reasons = []  # its checks are of arming, and of a start from the ground
        for item in (each for each in items if each.command in PLACED and each.has_position):
            if not math.dist(site.position(item), site.home) < MAX_RANGE:
                reasons.append(f"{item.label} is too far away")
            elif not firmware.is_ardupilot and not permits(self._zones, site.position(item)):
                reasons.append(f"{item.label} violates the geofence")
        try:
            if not reasons:
                self._interpret(self.items, self.first_seq)
        except UnflyableItemError as error:
            reasons.append(f"{error.item.label} {error}")
        if not reasons:
            return ""
        return f"{'PreArm' if firmware.is_ardupilot and firmware.is_wing else 'Mission rejected'}: {reasons[0]}"

    def _interpret(self, items: list[Item], row: int) -> Program:
        readings, site = self._vehicle.readings, self._setup.site
        x, y, z = readings["position"].tolist()
        is_landed = bool(readings["grounded"])
        position = x, y, site.surface((x, y)) if is_landed else z
        start = Start(position, heading(tuple(readings["attitude"].tolist())), is_landed, row)
        rally = [item for item in self._setup.rally if permits(self._zones, site.position(item))]
        return interpret(items, self._setup._replace(rally=rally), start)

    def _fly_mission(self) -> Setpoints:
        """Fly the mission from `seq` on, and keep that up to date."""
        try:
            program = self._interpret(self.items, self.seq)
        except UnflyableItemError as error:  # it lies on a way that only a later start leads to
            self._say(f"Mission rejected: {error.item.label} {error}")
            yield from self._finish()
        guidance, row = self._vehicle.guidance, None
        for fault in program.faults:
            self._say(fault)
        for setpoint in guidance.fly(program.manoeuvres, program.loop_start):
            reached, row = row, program.manoeuvres[guidance.index].row
            self.seq = row
            if reached not in (row, None):
                self._on_reached(reached)
            yield setpoint
        self.seq = self.first_seq if program.is_cut_short else len(self.items)
        if row is not None:
            self._on_reached(row)
        yield from self._finish()

    def _fly_item(self, item: Item) -> Setpoints:
        """Fly a commanded item. A wing's return goes on to the landing sequence of a valid mission."""
        is_return = item.command == MavCommand.NAV_RETURN_TO_LAUNCH and not self._objection()
        rest = self.items[self.first_seq :] if is_return else []
        try:
            program = self._interpret([item, *rest], 0)
        except UnflyableItemError:
            program = self._interpret([item], 0)
        yield from self._vehicle.guidance.fly(program.manoeuvres)
        yield from self._finish()

    def _finish(self) -> Setpoints:
        """Disarm if the vehicle is on the ground, and then hold for ever."""
        vehicle = self._vehicle
        if vehicle.state["grounded"]:
            self.armed = False
            self.mode = Mode.HOLD
            self._say(
                f"Landed and disarmed after {vehicle.simulation.time:.0f} s, with {vehicle.state['soc']:.0%} of charge"
            )
        yield from self._hold()

    def _hold(self) -> Setpoints:
        """Hold where the vehicle is when the first setpoint is asked for."""
        yield from self._vehicle.guidance.hold()


def _without_nan(item: Item) -> Item:
    """Return an item with 0 for each NaN, as a file's item has it."""
    *params, altitude = (0.0 if math.isnan(value) else value for value in (*item.params, item.altitude))
    return item._replace(params=tuple(params), altitude=altitude)
