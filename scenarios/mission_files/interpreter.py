"""The one interpreter of mission items, which `check`, `serve` and `import` share.

It turns items into manoeuvres as the autopilot would, from the positions alone. It flies nothing, and knows nothing of
the battery or the obstacles.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from skyhaul.scenarios.mission_files import commands
from skyhaul.scenarios.mission_files.commands import MavCommand, SpeedType, command_name
from skyhaul.scenarios.mission_files.control_flow import ControlFlow
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, ABOVE_TERRAIN, Item
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre, Performance, Program, Speeds, arc
from skyhaul.scenarios.mission_files.site import Site
from skyhaul.scenarios.mission_files.splines import with_splines
from skyhaul.scenarios.mission_files.terrain_following import with_terrain_following
from skyhaul.scenarios.world.geometry import XY

MAX_STEPS = 100_000  # items that are taken, counting each time that a jump repeats one
MAX_TURNS = 255  # of one loiter, which is what ArduPilot stores
CIRCLE_RATE = math.radians(20)  # rad/s at which ArduCopter goes round a circle
PLACING_HEIGHT = 1.0  # m above the ground, at which a payload that hangs under the vehicle is taken to touch it
SAME_POINT = 0.01  # m
SAME_LANDING = 30.0  # m, within which a landing that is never reached only repeats the one before it
MAX_LANDING_ERROR = 10.0  # m from the altitude of a wing's landing to the terrain, which its flare can make up for
DEFAULT_SPEED = -2  # with which DO_CHANGE_SPEED returns to the default
RELEASE_PARACHUTE = 2
_VERTICAL_SPEEDS: dict[float, str] = {SpeedType.CLIMB: "climb", SpeedType.DESCENT: "descent"}  # in `Speeds`
# Those that only mark a place in the list, or hold back the camera commands that follow them.
_MARKS = (*commands.LANDING_MARKS, MavCommand.JUMP_TAG, MavCommand.CONDITION_YAW, 0)


class UnflyableItemError(ValueError):
    """An item moves the vehicle in a way that Skyhaul cannot fly. The message continues a sentence that names it."""

    def __init__(self, item: Item, problem: str) -> None:
        super().__init__(problem)
        self.item = item


class Start(NamedTuple):
    """The state in which a mission is begun, at its item in `row`. `heading` is anticlockwise from east, rad."""

    position: XYZ
    heading: float = 0.0
    is_landed: bool = True
    row: int = 0


class Setup(NamedTuple):
    """All that a mission's meaning depends on, besides its items. `rally` has the points that a return may go to."""

    site: Site
    firmware: Firmware
    performance: Performance
    rally: Sequence[Item] = ()


def interpret(items: Sequence[Item], setup: Setup, start: Start) -> Program:
    """Return the manoeuvres that fly a mission. Raise `UnflyableItemError` if it reaches an item that cannot be."""
    return _Interpreter(items, setup, start).run()


class _Interpreter:
    """Takes the items one by one, and keeps track of where the vehicle then is and of the speeds in force."""

    def __init__(self, items: Sequence[Item], setup: Setup, start: Start) -> None:
        self._items = items
        self._site, self._firmware, self._performance, self._rally = setup
        self._is_wing = setup.firmware.is_wing
        self._position, self._heading, self._is_landed, self._row = start
        self._next_row: int | None = start.row  # or None, once the autopilot goes no further
        self._home = setup.site.home
        self._program = Program()
        self._flow = ControlFlow(items)
        self._loops: dict[int, int] = {}  # for each jump for ever, the number of manoeuvres when it was first taken
        self._passive: dict[int, set[int]] = defaultdict(set)  # the numbers of the items, by their command
        self._condition: Item | None = None  # which holds back the changes of speed that follow it
        self._held_back: list[tuple[Item, Item]] = []  # each such change, after its condition
        climb, descent = self._performance.climb, self._performance.descent
        if not self._is_wing:
            climb, descent = min(climb, self._firmware.climb), min(descent, self._firmware.descent)
        self._speeds = self._default_speeds = Speeds(self._performance.cruise_speed, climb, descent)
        self._handlers: dict[int, Callable[[Item], None]] = {
            **dict.fromkeys(commands.WAYPOINTS, self._waypoint),
            **dict.fromkeys(commands.LOITERS, self._loiter),
            **dict.fromkeys(commands.TAKEOFFS, self._take_off),
            **dict.fromkeys(commands.LANDINGS, self._land),
            **dict.fromkeys(commands.JUMPS, self._jump),
            **dict.fromkeys((MavCommand.CONDITION_DELAY, MavCommand.CONDITION_DISTANCE), self._hold_back),
            **dict.fromkeys(_MARKS, lambda _: None),
            **dict.fromkeys((*commands.PASSIVE, MavCommand.DO_PARACHUTE), self._note_passive),
            MavCommand.NAV_RETURN_TO_LAUNCH: self._return,
            MavCommand.NAV_CONTINUE_AND_CHANGE_ALT: self._change_altitude,
            MavCommand.NAV_DELAY: self._delay,
            MavCommand.NAV_PAYLOAD_PLACE: self._place_payload,
            MavCommand.DO_CHANGE_SPEED: self._change_speed,
            MavCommand.DO_SET_HOME: self._set_home,
            MavCommand.DO_VTOL_TRANSITION: self._transition,
        }

    def run(self) -> Program:
        program = self._program
        for _ in range(MAX_STEPS):
            if self._next_row is None or self._next_row >= len(self._items):
                break
            self._row, self._next_row = self._next_row, self._next_row + 1
            self._flow.reached.add(self._row)
            item = self._items[self._row]
            if item.command not in self._handlers:
                known = item.command in commands.UNFLYABLE
                what = "moves the vehicle in a way that Skyhaul cannot fly" if known else "is not a known command"
                raise UnflyableItemError(item, f"{what}; take it out, or replace it with waypoints")
            self._handlers[item.command](item)
        else:
            program.is_endless = True
            program.faults.append(f"its jumps repeat over {MAX_STEPS:,} items, so it does not end")
        if self._next_row is not None and program.manoeuvres and not self._is_landed:
            self._end_in_the_air()
        if self._passive:
            counts = (f"{command_name(command)} ({len(numbers)})" for command, numbers in self._passive.items())
            program.notices.append(f"these items do not move the vehicle, and are passed over: {'; '.join(counts)}")
        program.manoeuvres = program.manoeuvres if self._is_wing else with_splines(program.manoeuvres)
        if (terrain := self._site.world.terrain) and self._firmware.follows_terrain:
            program.manoeuvres = with_terrain_following(program.manoeuvres, terrain, self._is_wing)
        program.faults, program.notices = (list(dict.fromkeys(each)) for each in (program.faults, program.notices))
        program.ends_landed = self._is_landed
        return program

    # The items that move the vehicle.

    def _take_off(self, item: Item) -> None:
        """Climb to the item's altitude. Only a multirotor under PX4 then goes on to the item's position."""
        self._note_if_vertical(item)
        goes_on = not self._is_wing and not self._firmware.is_ardupilot
        point = self._site.position(item) if item.has_position and goes_on else self._position[:2]
        z = self._site.z(item, point)
        if self._is_landed and z <= self._position[2]:
            z = self._position[2] + self._performance.min_altitude
            self._program.notices.append(f"{item.label} is not above home, so it climbs only clear of the ground")
        if self._is_landed or z > self._position[2]:
            self._climb(z)
        if goes_on:
            self._fly((*point, self._position[2]))

    def _waypoint(self, item: Item) -> None:
        """Fly to the item. ArduCopter takes no radius of acceptance from it, and no wing takes a time to hold."""
        target = self._target(item)
        if self._is_landed and not self._lift_off(target):
            return
        acceptance = 0.0 if self._firmware.is_ardupilot and not self._is_wing else max(item.params[1], 0.0)
        if self._is_wing and self._firmware.is_ardupilot and item.params[2] > 0:  # it passes by so far, m
            target = self._towards(target, math.dist(self._position[:2], target[:2]) + item.params[2])
        self._fly(target, acceptance)
        if not self._is_wing:
            self._wait(item.params[0])

    def _loiter(self, item: Item) -> None:
        centre = self._target(item)
        if self._is_landed and not self._lift_off(centre):
            return
        command, (first, second, third, _) = item.command, item.params
        seconds = max(first, 0.0) if command == MavCommand.NAV_LOITER_TIME else 0.0
        seconds = math.inf if command == MavCommand.NAV_LOITER_UNLIM else seconds
        turns = min(max(first, 0.0), MAX_TURNS) if command == MavCommand.NAV_LOITER_TURNS else 0.0
        radius = second if command == MavCommand.NAV_LOITER_TO_ALT else third
        if self._is_wing:
            if command == MavCommand.NAV_LOITER_TIME and self._firmware.is_ardupilot:  # which keeps only the direction
                radius = math.copysign(self._firmware.loiter_radius, radius)
            self._circle(centre, radius, seconds, turns)
        elif turns and radius:
            self._fly_round(centre, radius, turns)
        else:
            self._fly(centre)
            self._wait(seconds + turns * math.tau / CIRCLE_RATE)  # with no radius it turns on the spot
        if seconds == math.inf:
            self._next_row = None
            rest = self._items[self._row + 1 :]
            if any(each.command in (*commands.PLACED, MavCommand.NAV_RETURN_TO_LAUNCH) for each in rest):
                self._program.is_endless = True
                self._program.faults.append(f"it loiters for ever at {item.label}, and never gets past it")
            else:
                self._program.notices.append(f"it ends in a loiter at item {item.number}, and no landing is counted")

    def _land(self, item: Item) -> None:
        self._note_if_vertical(item)
        if self._is_wing and item.has_position and self._site.world.terrain:
            self._check_landing_altitude(item)
        self._land_at(self._site.position(item) if item.has_position else None)
        if not self._firmware.goes_on_after_landing:
            self._stop(f"{self._firmware.name} disarms after the landing of item {item.number}")

    def _check_landing_altitude(self, item: Item) -> None:
        """Note a fault if a wing's glide slope, which ends at the item's altitude, misses the ground there."""
        point = self._site.position(item)
        if abs(error := self._site.z(item, point) - self._site.ground(point)) > MAX_LANDING_ERROR:
            where = f"{abs(error):.0f} m {'over' if error > 0 else 'under'} the terrain"
            self._program.faults.append(
                f"{item.label} aims {where}; give it an altitude of {item.altitude - error:.0f} m"
            )

    def _return(self, item: Item) -> None:
        """Return home or to a rally point. A wing then flies any landing sequence, and otherwise stays there."""
        if not self._is_landed:
            self._speeds = self._default_speeds  # a change of mode ends every change of speed
            self._fly_back()
        if self._is_wing and not self._is_landed and (sequence := self._flow.landing_sequence()) is not None:
            self._next_row = sequence
            return
        if self._is_wing and not self._is_landed:
            self._program.notices.append("it ends circling where it returns to, and no landing is counted")
        self._stop(f"the return of item {item.number} ends the mission")

    def _change_altitude(self, item: Item) -> None:
        self._climb(self._above_ground(item, self._position[:2]))

    def _delay(self, item: Item) -> None:
        seconds, *time_of_day = item.params
        if seconds <= 0 and max(time_of_day) > (-1 if seconds < 0 else 0):
            raise UnflyableItemError(item, "waits until a time of day, and the start's is not known; give it seconds")
        if self._is_wing and not self._is_landed and seconds > 0:
            self._circle(self._position, 0.0, seconds)
        else:
            self._wait(seconds)

    def _place_payload(self, item: Item) -> None:
        """Fly level to the item, descend until the payload touches or the item's limit is reached, and climb back."""
        if self._is_wing:
            raise UnflyableItemError(item, "needs a hover, which a wing cannot do; give a multirotor with --model")
        if self._is_landed:
            return
        x, y = self._site.position(item) if item.has_position else self._position[:2]
        z, speeds = self._present_z((x, y)), self._speeds
        max_descent = item.params[0] if item.params[0] > 0 else math.inf
        lowest = max(self._site.surface((x, y)) + PLACING_HEIGHT, z - max_descent)
        self._fly((x, y, z))
        self._speeds = speeds._replace(descent=min(self._firmware.land_speed, speeds.descent))
        self._add(Action.CLIMB, (x, y, min(lowest, z)))
        self._speeds = speeds
        self._add(Action.CLIMB, (x, y, z))

    # The items that change how it goes on.

    def _jump(self, item: Item) -> None:
        program = self._program
        if item.params[1] < 0 and self._row in self._loops:
            program.is_endless = True
            program.faults.append(f"{item.label} jumps back for ever, so the mission never ends")
            if self._loops[self._row] < len(program.manoeuvres):
                program.loop_start = self._loops[self._row]
            self._next_row = None
            return
        self._loops[self._row] = len(program.manoeuvres)
        self._next_row = self._flow.after_jump(self._row)
        if self._next_row is None:
            program.faults.append(f"{item.label} jumps to {item.params[0]:g}, which does not exist, and it stops there")

    def _hold_back(self, item: Item) -> None:
        """Note a condition. It delays the commands that follow it, and never the vehicle."""
        self._condition = item

    def _change_speed(self, item: Item) -> None:
        if self._condition:
            self._held_back.append((self._condition, item))
            return
        kind, wanted = item.params[:2]
        key = _VERTICAL_SPEEDS.get(kind, "cruise")
        if self._is_wing and self._firmware.is_ardupilot and kind == SpeedType.GROUND_SPEED:
            key = "least_ground_speed"  # whereas PX4 takes it for the airspeed
        if wanted == DEFAULT_SPEED:
            self._speeds = self._speeds._replace(**{key: getattr(self._default_speeds, key)})
        elif wanted > 0:
            performance = self._performance
            limits = {"cruise": performance.speeds, "least_ground_speed": (0.0, performance.speeds[1])}
            least, most = limits.get(key, (0.0, performance.max_vertical_speed))
            if (speed := min(max(wanted, least), most)) != wanted:
                notice = f"the speed of {wanted:g} m/s is clamped to {speed:g}, the limit of {performance.name}"
                self._program.notices.append(notice)
            self._speeds = self._speeds._replace(**{key: speed})

    def _set_home(self, item: Item) -> None:
        self._home = self._site.position(item) if item.has_position and item.params[0] != 1 else self._position[:2]

    def _transition(self, item: Item) -> None:
        self._program.notices.append(f"{item.label} is not flown, as {self._performance.name} is no VTOL")

    def _note_if_vertical(self, item: Item) -> None:
        if self._is_wing and item.command in commands.ONLY_FOR_VTOLS:
            self._program.notices.append(f"{item.label} is flown as a wing would, so its hover is not counted")

    def _note_passive(self, item: Item) -> None:
        if item.command == MavCommand.DO_PARACHUTE and item.params[0] == RELEASE_PARACHUTE:
            raise UnflyableItemError(item, "releases a parachute, which Skyhaul cannot fly; replace it with a landing")
        self._passive[item.command].add(item.number)

    # Where an item leads.

    def _target(self, item: Item) -> XYZ:
        """Return an item's point. With no position it is where the vehicle is, and ArduPilot reads 0 m likewise."""
        point = self._site.position(item) if item.has_position else self._position[:2]
        is_literal = self._is_wing and item.has_position and item.command in commands.WAYPOINTS  # as ArduPlane has it
        if item.altitude == 0 and self._firmware.is_ardupilot and not is_literal:
            return *point, self._present_z(point)
        return *point, self._above_ground(item, point)

    def _present_z(self, point: XY) -> float:
        """Return z at a point of the vehicle's present altitude, in the frame of the item that is being flown."""
        item = self._items[self._row]
        if self._firmware.follows_terrain and item.frame in ABOVE_TERRAIN and item.has_position:
            return self._position[2] + (self._site.ground(point) - self._site.ground(self._position))
        return self._position[2]

    def _above_ground(self, item: Item, point: XY) -> float:
        """Return z of an item's altitude. If that is not above the ground, note the fault and return a safe one."""
        z, ground = self._site.z(item, point), self._site.ground(point)
        if z > ground:
            return z
        if not any("the ground" in fault for fault in self._program.faults):
            where = f"{ground - z:.0f} m under the ground" if z < ground - 0.5 else "on the ground"
            self._program.faults.append(f"{item.label} lies {where}{self._why_so_low(item, ground)}")
        return ground + self._performance.cruise_altitude if self._is_landed else self._position[2]

    def _why_so_low(self, item: Item, ground: float) -> str:
        """Return the end of a sentence about an item that is not above the ground, whose z is given."""
        site = self._site
        if item.frame in ABOVE_SEA:
            known = f"the ground there is at {site.datum + ground:.0f} m"
            known = known if site.world.terrain else f"home's is {site.home_altitude:.0f} m"
            return f", as its altitude is above the sea and {known}"
        if item.frame in ABOVE_TERRAIN or ground - site.home_z < 1:
            return ""
        return f", as its altitude is above home and the ground there is {ground - site.home_z:.0f} m higher"

    def _towards(self, target: XYZ, distance: float) -> XYZ:
        """Return the point at a horizontal distance from the vehicle, m, on the line to a target or beyond it."""
        share = distance / max(math.dist(self._position[:2], target[:2]), SAME_POINT)
        x, y, z = (own + share * (end - own) for own, end in zip(self._position, target))
        return x, y, z if share < 1 else target[2]

    # The manoeuvres.

    def _add(self, action: Action, *points: XYZ, seconds: float = 0.0, radius: float = 0.0, turns: float = 0.0) -> None:
        self._release_held_back(None)
        path = (self._position, *points)
        item = self._items[self._row]
        self._program.manoeuvres.append(Manoeuvre(action, self._row, item, path, self._speeds, seconds, radius, turns))
        if math.dist(path[0][:2], path[-1][:2]) > SAME_POINT:
            self._heading = math.atan2(path[-1][1] - path[0][1], path[-1][0] - path[0][0])
        self._position = path[-1]

    def _release_held_back(self, target: XYZ | None) -> None:
        """Make the changes of speed that waited for a condition: on the way to the target, or with none at once."""
        held_back, self._held_back, self._condition = self._held_back, [], None
        for condition, change in held_back:
            if target:
                length, limit = math.dist(self._position[:2], target[:2]), condition.params[0]
                is_delay = condition.command == MavCommand.CONDITION_DELAY
                if (distance := limit * self._speeds.cruise if is_delay else length - limit) >= length:
                    self._program.notices.append(f"{change.label} is skipped, as its condition is not met in time")
                    continue
                if distance > SAME_POINT:
                    self._add(Action.FLY, self._towards(target, distance))
            self._change_speed(change)

    def _climb(self, z: float) -> None:
        x, y, present = self._position
        rate = self._speeds.climb if z > present else self._speeds.descent
        distance = abs(z - present) / rate * self._speeds.cruise if self._is_wing else 0.0
        self._add(Action.CLIMB, (x + distance * math.cos(self._heading), y + distance * math.sin(self._heading), z))
        self._is_landed = False

    def _lift_off(self, target: XYZ) -> bool:
        """Climb from the ground to a target's altitude, unless it has none. Return whether the vehicle then flies."""
        if target[2] > self._position[2]:
            self._climb(target[2])
        return not self._is_landed

    def _fly(self, target: XYZ, acceptance: float = 0.0) -> None:
        self._release_held_back(target)
        if math.dist(self._position, target) > SAME_POINT:
            self._add(Action.FLY, target, radius=acceptance)

    def _wait(self, seconds: float) -> None:
        if seconds > 0:
            self._add(Action.WAIT, seconds=seconds)

    def _circle(self, centre: XYZ, radius: float, seconds: float, turns: float = 0.0) -> None:
        """Add a wing's circle. A radius of 1 m or less gives only its direction. None is tighter than it can fly."""
        size = abs(radius) if abs(radius) > 1 else self._firmware.loiter_radius
        size = max(size, self._speeds.cruise**2 / self._performance.acceleration)
        self._add(Action.CIRCLE, centre, seconds=seconds, radius=math.copysign(size, radius), turns=turns)

    def _fly_round(self, centre: XYZ, radius: float, turns: float) -> None:
        """Add a multirotor's flight to the edge of a circle, and round that."""
        edge, *laps = arc(centre, radius, self._position, turns)
        self._fly(edge)
        speeds = self._speeds
        fastest = math.sqrt(self._performance.acceleration * abs(radius) / 2)
        self._speeds = speeds._replace(cruise=min(speeds.cruise, CIRCLE_RATE * abs(radius), fastest))
        self._add(Action.FLY, *laps)
        self._speeds = speeds

    def _land_at(self, point: XY | None) -> None:
        """Land at a point or, with none, where the vehicle is: for a wing, straight ahead."""
        if self._is_landed:
            return
        if point is None:
            x, y, z = self._position
            glide = (z - self._site.ground((x, y))) / self._speeds.descent * self._speeds.cruise if self._is_wing else 0
            point = x + glide * math.cos(self._heading), y + glide * math.sin(self._heading)
        if not self._is_wing:
            self._fly((*point, self._present_z(point)))
        self._add(Action.LAND, (*point, self._site.surface(point)))
        self._is_landed = True

    def _fly_back(self) -> None:
        """Add a return to the nearest safe place. A multirotor climbs first, less if it is near, and lands there."""
        firmware, (x, y, z) = self._firmware, self._position
        point, height = self._home, firmware.return_height
        level = self._site.surface(point)  # from which that height counts
        for rally in sorted(self._rally, key=lambda each: math.dist(self._site.position(each), (x, y)))[:1]:
            distance = math.dist(self._site.position(rally), (x, y))
            if distance <= firmware.rally_range and (firmware.prefers_rally or distance < math.dist(point, (x, y))):
                point = self._site.position(rally)
                level = self._site.surface(point)
                if firmware.is_ardupilot:
                    height = max(self._site.z(rally, point) - level, 0.0) or height
                self._program.notices.append(f"it returns to a rally point {distance:.0f} m away, and not home")
        if self._is_wing:
            self._circle((*point, level + height if firmware.is_ardupilot else max(level + height, z)), 0.0, 0.0)
            return
        if (top := level + min(height, firmware.return_slope * math.dist(point, (x, y)))) > z:
            self._climb(top)
        self._fly((*point, self._position[2]))
        self._wait(firmware.return_pause)
        self._land_at(point)

    # The end.

    def _stop(self, why: str) -> None:
        self._next_row = None
        if undone := next(filter(self._leads_on, self._flow.unreached(self._row)), None):
            self._program.is_cut_short = True
            self._program.faults.append(f"{why}, so {undone.label} is never flown")

    def _leads_on(self, item: Item) -> bool:
        """Return whether an item would take the vehicle further. A return, or a landing where it is, would not."""
        if item.command in commands.LANDINGS:
            return item.has_position and math.dist(self._site.position(item), self._position[:2]) > SAME_LANDING
        return item.command in commands.PLACED

    def _end_in_the_air(self) -> None:
        """Finish a mission whose items have run out in flight. ArduPlane then returns, and the others stay."""
        if self._is_wing and self._firmware.is_ardupilot:
            self._speeds = self._default_speeds
            self._fly_back()
        self._program.notices.append("it ends in the air, and no landing is counted")
