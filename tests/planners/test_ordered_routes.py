"""A long list of waypoints is costed between neighbours, and is planned or refused for the right reason."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import box, events, flown, strip

import skyhaul
from skyhaul.planners.activities.chains import as_far_as_possible
from skyhaul.planners.mission import estimates


def rows(count, length, places=None, **more):
    points = {
        f"p{k}": {"at": [length * (k % 4 in (1, 2)), 20 + 160 * (k // 2) / count], "radius": 1} for k in range(count)
    }
    tasks = [{"name": name, "type": "visit", "place": name} for name in points]
    timing = [{"first": first, "then": then} for first, then in pairwise(points)]
    return strip(length, places=points | (places or {}), tasks=tasks, timing=timing, **more)


def test_the_legs_that_are_costed_grow_with_the_points_and_not_with_their_square(monkeypatch):
    calls, estimate = [], estimates.estimate
    monkeypatch.setattr(estimates, "estimate", lambda *arguments: calls.append(1) or estimate(*arguments))
    with pytest.raises(skyhaul.NoPlanError, match="battery") as refusal:
        skyhaul.plan(rows(200, 200))
    assert 200 < len(calls) < 10 * 200 and "timing" not in str(refusal.value)


def test_a_point_that_is_out_of_range_by_itself_does_not_turn_the_reason_into_timing():
    scenario = rows(60, 400)
    scenario["world"]["bounds"][2] = 20_000
    scenario["places"]["p9"]["at"][0] = 19_000
    with pytest.raises(skyhaul.NoPlanError) as refusal:
        skyhaul.plan(scenario)
    assert all("battery" in reason for reason in refusal.value.tasks.values()) and "p9" in refusal.value.tasks


def test_a_route_that_needs_a_recharge_is_flown_in_its_order():
    depot = {"depot": {"at": [0, 0], "radius": 8, "charger": {"swap_seconds": 20}}}
    flight = flown(rows(16, 300, depot, vehicle={"charge": 0.4}))
    assert flight.success and events(flight, "charge")
    assert [each["task"] for each in events(flight, "visit")] == [f"p{k}" for k in range(16)]


def test_only_the_point_that_a_new_obstacle_covers_is_left_out():
    scenario = rows(16, 100)
    x, y = scenario["places"]["p9"]["at"]
    flight = flown(
        scenario | {"surprises": [{"type": "obstacle", "at": 5, "polygon": box(x - 2, y - 2, x + 2, y + 2)}]}
    )
    assert [each["task"] for each in events(flight, "visit")] == [f"p{k}" for k in range(16) if k != 9]


@given(st.lists(st.integers(0, 9), max_size=40), st.integers(0, 120))
def test_the_strides_keep_what_trying_each_job_in_turn_would(weights, limit):
    kept = []
    for job, weight in enumerate(weights):
        kept += [job] * (sum(weights[each] for each in kept) + weight <= limit)
    assert as_far_as_possible([*range(len(weights))], lambda jobs: sum(weights[job] for job in jobs) <= limit) == kept
