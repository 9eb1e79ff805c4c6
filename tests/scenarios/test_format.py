import json

import jsonschema
import pytest
import shapely
import yaml
from hypothesis import given
from hypothesis import strategies as st
from worlds import box, parcel, yard

from skyhaul import InputError, load_scenario
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.scenarios import builtin_scenarios, scenario_schema
from skyhaul.scenarios.world.geometry import free_point_in, free_space
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

FULL = yard(
    tasks=[
        parcel(window=[0, None]),
        {"name": "v", "type": "visit", "place": "pad"},
        {"name": "d", "type": "drop", "resource": "water", "to": "shop", "mass": 0.2},
    ],
    surprises=[
        {"type": "battery_health", "vehicle": "q", "capacity": 0.7},
        {"type": "wind", "at": 5, "velocity": [1, 0]},
        {"type": "obstacle", "at": 0, "sensed_within": 9, "polygon": box(50, 50, 60, 60)},
        {"type": "charger_outage", "at": 3, "place": "pad"},
    ],
    uncertainty={"battery_health": [0.7, 1], "charge_offset": [-0.1, 0], "wind_speed": [0, 8], "mass": [1, 1]},
)


@pytest.mark.parametrize("source", [FULL, *builtin_scenarios()])
def test_a_scenario_survives_being_written_and_fits_the_schema(source):
    document = with_defaults(load_scenario(source)).to_document()
    assert load_scenario(document).to_document() == document
    jsonschema.validate(document, scenario_schema())


def test_the_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yard(vehicle={"chrage": 1}), scenario_schema())


def test_the_schema_refuses_a_range_out_of_its_limits():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yard(uncertainty={"battery_health": [70, 100]}), scenario_schema())


def test_the_briefing_hides_the_surprises_and_the_uncertainty():
    plain = FULL | {"surprises": [], "uncertainty": None}
    assert load_scenario(FULL).briefing().to_document() == load_scenario(plain).to_document()


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (yard(vehicle={"chrage": 1}), r"vehicles\[0\].chrage: .*did you mean 'charge'"),
        (yard(uncertainty={"windspeed": [0, 8]}), r"uncertainty.windspeed: .*did you mean 'wind_speed'"),
        (yard(uncertainty={"mass": [1.2, 1]}), r"uncertainty.mass: ends before it begins; write \[1, 1.2\]"),
        (yard(uncertainty={"power": 1.1}), r"uncertainty.power: should be a range, not '1.1'; write \[low, high\]"),
        (yard(uncertainty={"drag": [0, 9, 1, 1]}), r"uncertainty.drag: should have 2 items.*decimal comma"),
        (yard(uncertainty={"wind_speed": [-1, 8]}), r"uncertainty.wind_speed\[0\]: should be greater than or equal"),
        (yard(uncertainty={"battery_health": [0.7, 100]}), r"uncertainty.battery_health\[1\]: should be less than"),
        (yard(vehicle={"charge": 60}), r"vehicles\[0\].charge: should be less than or equal to 1"),
        (yard(vehicle={"charge": "nan"}), r"vehicles\[0\].charge: should be a finite number"),
        (yard(vehicle={"start": "hom"}), r"vehicles\[0\].start: .*did you mean 'home'"),
        (yard(vehicle={"model": "m10"}), r"vehicles\[0\].model: .*did you mean 'm100'"),
        (yard(vehicle={"name": "=1+1"}), r"vehicles\[0\].name: .*formula"),
        (yard(vehicle={"cruise_speed": 40}), r"cruise_speed: .*at most 14"),
        (yard(places={"home": {"at": [100, 30], "radius": 3}}), r"start: 'home' has no ground clear"),
        (yard(places={"far": {"at": [900, 30], "radius": 3}}), r"places.far: lies outside"),
        (yard(places={"pad": {"at": [9, 9], "radius": 3, "charger": {}}}), r"pad.charger: give either"),
        (yard(tasks=[parcel(mass=-1)]), r"tasks\[0\].mass: should be greater"),
        (yard(tasks=[parcel(window=[9, 1])]), r"tasks\[0\].window: closes before"),
        (yard(tasks=[parcel(), parcel()]), r"tasks\[1\].name: 'p' is used twice"),
        (yard(tasks=[{"name": "t", "type": "visit"}]), r"tasks\[0\].place: is missing"),
        (yard(world={"obstacles": [{"polygon": [[0, 0], [9, 9], [9, 0], [0, 9]]}]}), r"polygon: .*self-intersection"),
        (yard(version=2), r"version: .*upgrade"),
        (yard(timing=[{"first": "a"}]), r"timing\[0\].then: is missing"),
        (yard(world={"origin": {"lat": 120, "lon": 2}}), r"world.origin.lat: .*swapped"),
        (yard(surprises=[{"type": "meteor"}]), r"surprises\[0\]: .*not supported"),
        (yard(surprises=[{"type": "charger_outage", "place": "home"}]), r"place: there is no charger at 'home'"),
    ],
)
def test_bad_input_names_the_file_the_field_and_the_fix(tmp_path, document, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        build_fleet(load_scenario(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("suffix", [".YAML", ".JSON"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, suffix):
    document = yard(name="café", vehicle={"battery_wh": "1e2"})
    text = (
        json.dumps(document, ensure_ascii=False, indent=1)
        if suffix == ".JSON"
        else yaml.dump(document, allow_unicode=True)
    )
    path = tmp_path / f"ma café{suffix}"
    path.write_bytes((text + "\n\n").replace("\n", "\r\n").encode(encoding))
    assert (
        load_scenario(path).to_document() == load_scenario(yard(name="café", vehicle={"battery_wh": 100})).to_document()
    )


@pytest.mark.parametrize("name", ["Москва".encode("cp1251"), "北京".encode("gbk"), "café".encode() + b" \xe9"])
def test_text_in_an_unknown_encoding_is_refused_not_garbled(tmp_path, name):
    (tmp_path / "s.json").write_bytes(json.dumps(yard()).encode().replace(b"yard", name))
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_scenario(tmp_path / "s.json")


def test_yaml_keeps_names_that_look_like_other_things(tmp_path):
    path = tmp_path / "names.yaml"
    path.write_text(
        "version: 1\nworld: {bounds: [0, 0, 9, 9]}\nvehicles: [{name: 1.10, start: no, end: 007}]\n"
        "places: {no: &p {at: [5, 5], radius: 1}, 007: {<<: *p}}"
    )
    (vehicle,) = load_scenario(path).vehicles
    assert (vehicle.name, vehicle.start, vehicle.end) == ("1.10", "no", "007")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.yaml", "version: 1\nname: a\nname: b", "line 3: 'name' is given twice"),
        ("a.json", '{"name": "}{\\"", "a": {"name": 1},\n"name": 2}', "line 2: 'name' is given twice"),
        ("a.json", '{"radius": 2,5}', "decimal comma"),
        ("a.yaml", "version: 1\nplaces: {a: {at: [1,5, 2], radius: 2}}", "places.a.at: .*decimal comma"),
        ("a.yaml", "version: 1\nplaces: {a: {at: [1, 2], radius: 2,5}}", "places.a.5: .*decimal comma"),
        ("a.yaml", "version: 1\nworld:\n  separation: 2,5", "separation: '2,5' has a decimal comma"),
        ("a.json", '{"name": 1,\n}', "not valid JSON"),
        ("a.yaml", "", "holds no keys"),
        ("a.yaml", "a: &a [*a]", "nested too deeply"),
        ("a.yaml", "a: !!int x", "not valid YAML"),
        ("a.yaml", "k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}, *k{i}]\n" for i in range(40)), "aliases"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / name)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=8,
)


@given(st.data())
def test_junk_in_any_field_is_read_or_refused_but_never_a_crash(data):
    for _ in range(10):
        document = parent = json.loads(json.dumps(FULL))
        while True:
            key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
            if not isinstance(parent[key], dict | list) or data.draw(st.integers(0, 4)) == 0:
                break
            parent = parent[key]
        parent[key] = data.draw(JUNK)
        try:
            assert build_fleet(load_scenario(document))
        except InputError as error:
            assert str(error).startswith("scenario: ") or key == "model"


def test_free_space_keeps_its_clearance_even_from_a_spike():
    spike = Obstacle(polygon=[(10, 49), (80, 50), (10, 51)])
    assert free_space((0, 0, 100, 100), [spike], 2).distance(spike.shape) == pytest.approx(2)


def test_a_place_is_entered_off_centre_when_its_centre_is_blocked():
    free = free_space((0, 0, 100, 100), [Obstacle(polygon=box(45, 45, 55, 55))], 2)
    place = Place(at=(50, 50), radius=20)
    assert shapely.contains_xy(free & place.shape, *free_point_in(place, free))


def test_delivery_is_the_map_of_the_paper_at_scale_twenty(data):
    paper, scenario = json.loads((data / "delivery2014/map.json").read_text()), load_scenario("delivery")
    assert len(scenario.world.obstacles) == len(paper["obstacles"])
    for ours, theirs in zip(scenario.world.obstacles, paper["obstacles"]):
        assert ours.shape.equals_exact(shapely.Polygon([(20 * x, 20 * y) for x, y in theirs]), 1e-6)
    assert {name: [side / 20 for side in place.shape.bounds] for name, place in scenario.places.items()} == paper[
        "regions"
    ]


def test_yaml_that_was_pasted_from_a_web_page(tmp_path):
    text = yaml.dump(yard()).replace(": ", ":\xa0").replace("\n  ", "\n\xa0\xa0")
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    assert load_scenario(tmp_path / "s.yaml").to_document() == load_scenario(yard()).to_document()
