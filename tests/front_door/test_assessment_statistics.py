"""The draws of an assessment and what is inferred from them, without any flight."""

import math

import numpy as np
import pytest
from scipy import stats
from worlds import parcel, team, yard

from skyhaul import load_scenario
from skyhaul.assessment import wording
from skyhaul.assessment.document import assessment_document
from skyhaul.assessment.draws import DEFAULT_UNCERTAINTY, make_draws, uncertainty_of
from skyhaul.assessment.influence import Finding, find_influence
from skyhaul.assessment.picture import draw_assessment
from skyhaul.assessment.results import Cause, ChargeHistory, Result
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.truth import initial_state
from skyhaul.envs.core.outcome import Ending, Violation
from skyhaul.learning import statistics

OWN = [
    {"type": "battery_health", "vehicle": "q", "capacity": 0.5},
    {"type": "battery_charge", "vehicle": "q", "charge": 0.4},
    {"type": "airframe", "vehicle": "q", "mass": 1.2, "drag": 2},
    {"type": "wind", "at": 0, "velocity": [9, 9]},
    {"type": "wind", "at": 10, "add": [1, 2]},
    {"type": "wind", "at": 20, "velocity": [3, 0]},
    {"type": "task", "at": 5, "task": parcel()},
]


def draws(scenario, runs=1, seed=0):
    return make_draws(load_scenario(scenario), seed, runs)


def column(drawn, quantity, key="q"):
    return np.array([each.values[quantity][key] for each in drawn])


def test_draws_are_even_over_their_ranges_and_the_compass_and_independent():
    drawn = draws(team(yard(uncertainty={"mass": [1, 1.5], "wind_speed": [2, 6]}), {}, {}), 400)
    east, north = column(drawn, "wind_speed", "east"), column(drawn, "wind_speed", "north")
    masses = [(column(drawn, "mass", name) - 1) / 0.5 for name in ("v0", "v1")]
    unit = [*masses, (np.hypot(east, north) - 2) / 4, np.arctan2(north, east) / math.tau + 0.5]
    assert all(stats.kstest(each, "uniform").pvalue > 0.001 for each in unit)
    assert abs(np.corrcoef(unit) - np.eye(4)).max() < 0.2
    assert {name for each in drawn for name in each.values} == {"mass", "wind_speed"}


def test_a_draw_depends_on_the_seed_but_not_on_the_runs_or_the_other_ranges():
    few = draws(yard(uncertainty={"mass": [1, 2]}), 3)
    more = draws(yard(uncertainty={"power": [1, 2], "mass": [1, 2]}), 9)
    assert [(each.seed, each.values["mass"]) for each in few] == [(each.seed, each.values["mass"]) for each in more[:3]]
    assert not {each.seed for each in more} & {each.seed for each in draws(yard(), 9, seed=1)}


def test_a_drawn_quantity_takes_the_place_of_the_scenarios_own_and_the_rest_still_happen():
    ranges = {"battery_health": [0.9, 0.9], "charge_offset": [-0.1, -0.1], "mass": [1.1, 1.1], "wind_speed": [1, 2]}
    (draw,) = draws(yard(surprises=OWN, uncertainty=ranges))
    scenario = draw.to_scenario()
    (aircraft,) = build_fleet(scenario)
    (state,) = initial_state(scenario, aircraft, 0)
    assert state["soc"] == 0.9 and state["coulombs"] == pytest.approx(0.9 * aircraft.rated_coulombs)
    assert state["mass"] == pytest.approx(1.1 * aircraft.airframe.mass)
    assert math.prod(each.drag for each in draw.surprises if each.type == "airframe") == 2
    east, north = draw.values["wind_speed"]["east"], draw.values["wind_speed"]["north"]
    winds = [(each.at, each.new_wind((0, 0))) for each in draw.surprises if each.type == "wind"]
    assert winds == [(0, (east, north)), (10, (east + 1, north + 2)), (20, (3, 0))]
    assert len(scenario.new_tasks) == 1


def test_an_empty_key_draws_nothing_and_keeps_every_surprise():
    (draw,) = draws(yard(surprises=OWN, uncertainty={}))
    assert draw.surprises == draw.scenario.surprises


def test_the_defaults_yield_to_the_scenarios_own_surprises():
    assert uncertainty_of(load_scenario(yard())) == DEFAULT_UNCERTAINTY
    (draw,) = draws(team(yard(surprises=OWN), {"name": "q"}, {"start": "pond"}))
    assert set(draw.scenario.surprises) <= set(draw.surprises) and "wind_speed" not in draw.values
    assert [*draw.values["battery_health"]] == [*draw.values["mass"]] == ["v1"] and len(draw.values["power"]) == 2


@pytest.mark.parametrize(("added", "charge"), [(0.9, 1), (-0.9, 0)])
def test_a_drawn_charge_stays_between_empty_and_full(added, charge):
    (draw,) = draws(yard(vehicle={"charge": 0.5}, uncertainty={"charge_offset": [added, added]}))
    assert draw.surprises[0].charge == charge


@pytest.mark.parametrize(("hits", "count"), [(0, 1), (1, 1), (7, 24), (0, 50), (999, 1000)])
def test_the_interval_is_wilsons(hits, count):
    _, low, high = statistics.rate([True] * hits + [False] * (count - hits)).values()
    assert (low, high) == pytest.approx(tuple(stats.binomtest(hits, count).proportion_ci(method="wilson")))


def test_every_way_to_fail_has_a_cause():
    assert {each.name for each in (*Ending, *Violation)} - set(Cause.__members__) == {"DONE", "FAILED"}


DRAWN = draws(yard(), 120)
VALUES = [each.values for each in DRAWN]


@pytest.mark.parametrize(("runs", "failures"), [(15, 5), (40, 3), (120, 4), (120, 60)])
def test_failures_by_chance_are_seldom_blamed_on_a_quantity(runs, failures):
    random = np.random.default_rng(0)
    findings = [find_influence(VALUES[:runs], random.permutation(runs) < failures).finding for _ in range(400)]
    assert findings.count(Finding.FOUND) <= 12 and Finding.WITHIN_CHANCE in findings


def test_a_planted_cause_is_found_even_if_it_is_the_direction_of_the_wind():
    assert find_influence(VALUES, column(DRAWN, "battery_health") > 0.85).leaders == ("battery_health",)
    assert find_influence(VALUES, column(DRAWN, "wind_speed", "east") > 0.5).leaders == ("wind_speed",)


def test_one_vehicles_quantity_is_found_in_a_fleet():
    drawn = draws(team(yard(), {}, {}, {}), 80)
    assert find_influence([each.values for each in drawn], column(drawn, "drag", "v2")).leaders == ("drag",)


def test_equal_causes_are_named_together():
    outcomes = stats.zscore(column(DRAWN, "power")) + stats.zscore(column(DRAWN, "drag"))
    assert set(find_influence(VALUES, outcomes).leaders) == {"power", "drag"}


def test_nothing_is_told_from_too_little():
    health = column(DRAWN, "battery_health")
    assert find_influence(VALUES[:12], health[:12]).finding is Finding.TOO_FEW_FLIGHTS
    assert find_influence(VALUES, health > 0).finding is Finding.ALL_ALIKE
    assert find_influence(VALUES, health > np.sort(health)[1]).finding is Finding.TOO_FEW_UNLIKE
    assert find_influence([{"mass": {"q": 1.0}}] * 120, health).finding is Finding.NOTHING_VARIES


def made_up(draw, min_soc, seconds, causes=()):
    charges = [ChargeHistory(min_soc=min_soc, times=(0, seconds), socs=(1, min_soc))] * len(draw.scenario.vehicles)
    return draw, Result(index=draw.index, reason="", causes=causes, seconds=seconds, replans=0, charges=charges)


def test_a_quantity_that_replanning_hides_from_the_least_charge_is_found_in_the_time():
    charges, seconds = 0.2 + 0.01 * column(DRAWN, "drag"), 1000 / column(DRAWN, "battery_health")
    document = assessment_document([made_up(*each) for each in zip(DRAWN, charges, seconds)], 0)
    assert document["influence"]["min_soc"]["leaders"] == ("drag",)
    assert wording.matters_most_sentence(document) == "What matters most is battery_health, judged by finishing time."
    assert wording.influence_text(document, "success") == "cannot be told: no flight failed"


def test_one_failure_among_many_is_not_rounded_to_a_certainty():
    document = {"runs": 300, "successes": 299, "probability": 299 / 300, "interval": [0.9814, 0.9994]}
    assert "99.7% (299 of 300 flights; 95% interval 98.1% to 100.0%)" in wording.probability_sentence(document)


@pytest.mark.filterwarnings("error")
def test_a_large_fleet_with_odd_names_and_every_kind_of_result_is_drawn(tmp_path):
    drawn = draws(team(yard(name=r"$\frac$ 空"), *({"name": f"${index}^$"} for index in range(8))), 30)
    flights = [made_up(each, 0.5 - each.values["wind_speed"]["speed"] / 20, 100 + each.index) for each in drawn[:28]]
    flights.append(made_up(drawn[28], 0.0, 200, [Cause.EMPTY_BATTERY]))
    flights.append((drawn[29], Result(index=29, reason="", causes=[Cause.ERROR], seconds=None, replans=0, charges=())))
    document = assessment_document(flights, 0)
    draw_assessment(tmp_path / "a.png", document, [result for _, result in flights])
    assert document["worst"] == 28 and document["min_soc"]["count"] == 29 and (tmp_path / "a.png").exists()
