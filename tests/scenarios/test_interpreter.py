"""Mission items mean what MAVLink's common.xml and the two autopilots' sources say. Nothing is flown here."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mission_items import ARDUPILOT, PX4, at, briefed, do, land, take_off, way
from pymavlink.dialects.v20 import ardupilotmega

from skyhaul import InputError
from skyhaul.scenarios.mission_files import commands
from skyhaul.scenarios.mission_files.fences import Zone
from skyhaul.scenarios.mission_files.manoeuvres import Action

RETURN = do("NAV_RETURN_TO_LAUNCH")


def program(*items, **options):
    return briefed(*items, **options).mission.program


def doing(action, *items, **options):
    return [each for each in program(*items, **options).manoeuvres if each.action is action]


def targets(*items, **options):
    return [tuple(round(value) for value in each.target) for each in program(*items, **options).manoeuvres]


def test_the_commands_have_the_numbers_that_mavlink_gives_them():
    known = {entry.name.removeprefix("MAV_CMD_"): number for number, entry in ardupilotmega.enums["MAV_CMD"].items()}
    ours = {each.name: each.value for each in commands.MavCommand}
    ours |= {name: number for number, name in (commands.PASSIVE | commands.UNFLYABLE).items()}
    shared = ours.keys() & known.keys()
    assert len(shared) > 0.9 * len(ours) and {name: ours[name] for name in shared} == {n: known[n] for n in shared}


def test_a_change_of_speed_holds_from_where_it_stands_and_only_for_its_type():
    speed = [do("DO_CHANGE_SPEED", kind, value) for kind, value in [(1, 4), (2, 1), (3, 0.8), (1, -1), (1, -2)]]
    items = take_off(), way(100, 0), speed[0], way(200, 0), *speed[1:4], way(300, 0), speed[4], way(400, 0)
    first, *others = (each.speeds[:3] for each in doing(Action.FLY, *items))
    assert others == [(4, *first[1:]), (4, 1, 0.8), (first[0], 1, 0.8)]


@pytest.mark.parametrize(("autopilot", "speeds"), [(ARDUPILOT, (25, 21)), (PX4, (21, 0))])
def test_a_wings_ground_speed_is_a_floor_to_arduplane_and_an_airspeed_to_px4(autopilot, speeds):
    items = take_off(60), do("DO_CHANGE_SPEED", 1, 21), way(2000, 0, 60)
    (leg,) = doing(Action.FLY, *items, model="aerosonde", autopilot=autopilot)
    assert (leg.speeds.cruise, leg.speeds.least_ground_speed) == speeds


def test_a_condition_holds_back_a_change_of_speed_and_never_the_vehicle():
    items = take_off(), do("CONDITION_DISTANCE", 30), do("DO_CHANGE_SPEED", 1, 2), way(100, 0)
    fast, slow = doing(Action.FLY, *items)
    assert fast.target[0] == pytest.approx(70) and fast.speeds.cruise > slow.speeds.cruise == 2
    assert not doing(Action.WAIT, take_off(), do("CONDITION_DELAY", 30), way(100, 0))


@pytest.mark.parametrize(("frame", "altitude"), [(0, 435), (5, 435), (3, 35), (6, 35), (10, 35)])
def test_every_global_frame_gives_the_same_height(frame, altitude):
    assert targets(take_off(), way(100, 0, altitude, frame=frame))[-1] == (100, 0, 35)


def test_an_altitude_of_zero_is_the_present_one_only_for_ardupilot():
    assert targets(take_off(40), way(100, 0, 0))[-1] == (100, 0, 40)
    assert "on the ground" in program(take_off(40), way(100, 0, 0), autopilot=PX4).faults[0]


def test_delays_and_loiters_take_their_time():
    items = take_off(), way(50, 0, 20, 7), do("NAV_DELAY", 11, -1, -1, -1), at("NAV_LOITER_TIME", 90, 0, 20, 13), land()
    assert [each.seconds for each in doing(Action.WAIT, *items)] == [7, 11, 13]


def test_a_multirotor_flies_its_turns_round_the_circle_in_the_direction_of_its_sign():
    for radius in (25, -25):
        laps = np.array(doing(Action.FLY, take_off(), at("NAV_LOITER_TURNS", 100, 0, 20, 3, 0, radius))[-1].path)
        turned = np.diff(np.unwrap(np.arctan2(laps[:, 1], laps[:, 0] - 100))).sum()
        assert turned == pytest.approx(-math.copysign(3 * math.tau, radius))
        assert np.hypot(laps[:, 0] - 100, laps[:, 1]) == pytest.approx(25, abs=1e-3)


@pytest.mark.parametrize("by_tag", [False, True])
def test_a_jump_repeats_its_items_as_often_as_it_says(by_tag):
    jump = do("DO_JUMP_TAG", 9, 2) if by_tag else do("DO_JUMP", 2, 2)
    flown = targets(take_off(), do("JUMP_TAG", 9), way(50, 0), way(50, 50), jump, way(0, 50))
    assert flown[1:] == [(50, 0, 20), (50, 50, 20)] * 3 + [(0, 50, 20)]


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([way(50, 0), way(50, 50), do("DO_JUMP", 2, -1), land()], "for ever"),
        ([way(50, 0), do("DO_JUMP", 77, 1), land()], "does not exist"),
        ([at("NAV_LOITER_UNLIM", 50, 0, 20), land()], "never gets past"),
        ([land(50, 0), take_off(), way(90, 0), land()], "disarms"),
        ([way(50, 0), RETURN, way(90, 0)], "never flown"),
        ([land(500, 0), do(211, 1), take_off(), land()], "never flown"),
        ([land(500, 0), take_off(), RETURN], "never flown"),
        ([way(50, 0), RETURN, land(400, 0)], "never flown"),
    ],
)
def test_a_mission_that_is_not_flown_whole_has_a_fault(items, words):
    assert words in program(take_off(), *items).faults[0]


def test_a_spare_return_or_landing_at_the_end_is_no_fault():
    assert (
        program(take_off(), way(50, 0), RETURN, land()).faults == program(take_off(), land(90, 0), RETURN).faults == []
    )


def test_a_spline_passes_its_points_with_no_corner():
    points = [(60, 0), (60, 60), (120, 60), (120, 120)]
    legs = doing(Action.FLY, take_off(), *(at("NAV_SPLINE_WAYPOINT", *point, 20) for point in points))
    steps = np.diff([legs[0].path[0], *(point for leg in legs for point in leg.path[1:])], axis=0)
    assert [leg.target[:2] for leg in legs] == [pytest.approx(point, abs=1e-3) for point in points]
    assert np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))).max() < math.radians(30)


def test_a_payload_is_lowered_no_further_than_its_limit():
    assert targets(take_off(30), at("NAV_PAYLOAD_PLACE", 80, 0, 0))[1:] == [(80, 0, 30), (80, 0, 1), (80, 0, 30)]
    assert targets(take_off(30), at("NAV_PAYLOAD_PLACE", 80, 0, 0, 12))[2] == (80, 0, 18)


@pytest.mark.parametrize(("autopilot", "height"), [(PX4, 30), (ARDUPILOT, 15)])
def test_a_return_climbs_to_its_autopilots_height_and_lands_at_home(autopilot, height):
    flown = targets(take_off(5), way(200, 0, 5), RETURN, autopilot=autopilot)
    assert flown[2:4] == [(200, 0, height), (0, 0, height)] and flown[-1] == (0, 0, 0)


def test_a_return_goes_to_a_near_rally_point_unless_that_is_outside_the_fence():
    items, rally = (take_off(), way(500, 0), RETURN), [at("NAV_RALLY_POINT", 500, 100, 20)]
    assert targets(*items, rally=rally)[-1] == (500, 100, 0)
    assert targets(*items, rally=rally, fence=[Zone(False, ((500, 100),), 20)])[-1] == (0, 0, 0)


@pytest.mark.parametrize("command", [*commands.UNFLYABLE, 31_337])
def test_a_command_that_cannot_be_flown_is_refused_by_name(command):
    with pytest.raises(InputError, match=rf"item 2 \({commands.command_name(command)}\)"):
        program(take_off(), do(command), land())


@pytest.mark.parametrize(
    ("items", "model", "words"),
    [
        ([take_off(60, 15), way(900, 0, 100), way(900, 900, 100)], "aerosonde", "pitch"),
        ([way(900, 0, 100), way(900, 900, 100), way(-600, 0, 40), land()], "aerosonde", "approach"),
        ([take_off(20, 20), way(30, 0), way(30, 30), way(0, 30)], "m100", "too short"),
        ([take_off(), at("NAV_SPLINE_WAYPOINT", 900, 0, 100)], "m100", "spline"),
        (
            [do("NAV_TAKEOFF", 20), *(way(600 * (k % 4 in (1, 2)), 40 * (k // 2), 100) for k in range(12))],
            "m100",
            "tight",
        ),
        ([take_off(), do("DO_CHANGE_SPEED", 1, 18), way(900, 0, 100), way(900, 900, 100)], "m100", "close guess"),
        ([at("NAV_VTOL_TAKEOFF", 0, 0, 30), at("NAV_LOITER_TO_ALT", 900, 0, 90, 0, 80)], "m100", "VTOL"),
    ],
)
def test_the_airframe_is_chosen_by_the_signs_in_the_items(items, model, words):
    briefing = briefed(*items, model=None)
    assert briefing.model == model and words in briefing.choice


coordinates = st.integers(-300, 300)
any_item = st.one_of(
    st.builds(
        at, st.sampled_from([each.name for each in commands.PLACED]), coordinates, coordinates, st.integers(0, 90)
    ),
    st.builds(do, st.just("DO_JUMP"), st.integers(0, 9), st.integers(-1, 3)),
    st.builds(do, st.just("DO_CHANGE_SPEED"), st.integers(0, 3), st.integers(-2, 40)),
    st.just(RETURN),
)


@given(st.lists(any_item, max_size=9), st.sampled_from([PX4, ARDUPILOT]))
def test_the_manoeuvres_of_any_mission_join_up_above_the_ground(items, autopilot):
    manoeuvres = program(take_off(), *items, autopilot=autopilot).manoeuvres
    assert all(math.dist(one.target, other.path[0]) < 1e-6 for one, other in pairwise(manoeuvres))
    assert all(point[2] > -1e-6 and min(each.speeds[:3]) > 0 for each in manoeuvres for point in each.path)
