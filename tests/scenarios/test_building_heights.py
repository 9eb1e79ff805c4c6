"""A building's top is never read lower than its tags put it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyhaul.scenarios.earth.heights import FOOT, MAX_HEIGHT, building_height, guessed_height


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("1,050 ft", 320.04),
        ("1,050'", 320.04),
        ("1,050.5 feet", 1050.5 * FOOT),
        ("1.050,5 ft", 1050.5 * FOOT),
        ("1 050 ft", 320.04),
        ("1\u202f050 ft", 320.04),
        ("900 ft;1,050 ft", 320.04),
        ("12,500", 12.5),
        ("3,250", 3.25),
        ("2,12", 2.12),
        ("1.050", 1.05),
        ("10, 24", 24),
        ("10,24,12", 24),
        ("10.5,24", 24),
        ("14,5 m, 12 m", 14.5),
        ("10 m - 24 m", 24),
        ("ca. 20 m", 20),
        (">40", 40),
        ([10, 24.5], 24.5),
        (-1, None),
        (True, None),
        (float("nan"), None),
        (9999, None),
    ],
)
def test_a_height_is_read_as_it_was_meant(text, metres):
    assert building_height({"height": text})[0] == pytest.approx(metres)


@pytest.mark.parametrize(
    ("text", "levels"),
    [("2,12", 12), ("12,2", 12), ("1,2,3", 3), ("2.5", 2.5), ("-1;5", 5), ("6/9", 9), ("G+4", 5), ("20 floors", 20)],
)
def test_levels_are_the_greatest_of_a_list(text, levels):
    assert building_height({"building:levels": text}) == (3 * levels, "levels")


@pytest.mark.parametrize(
    ("tags", "top"),
    [
        ({"building:levels": 4, "roof:height": "18"}, 30),
        ({"building:levels": 4, "roof:levels": 2}, 18),
        ({"building:levels": 4, "roof:levels": 1, "roof:height": "20 ft"}, 18.096),
        ({"num_floors": 4, "roof_height": 5.0, "height": None}, 17),
        ({"building_l": "4", "roof_heigh": "5"}, 17),
        ({"height": 30, "roof:height": 18, "building:levels": 4}, 30),
        ({"height": 90, "min_height": 60}, 90),
        ({"height": 10, "min_height": 60}, 70),
        ({"building:levels": 8, "building:min_level": 6}, 24),
        ({"building:levels": 8, "building:min_level": 6, "min_height": 30}, 36),
        ({"building:levels": 2, "building:min_level": 6}, 24),
        ({"building:levels": 6, "building:min_level": 6, "roof:levels": 1}, 21),
        ({"building:levels": 2, "min_height": 40}, 46),
    ],
)
def test_the_roof_and_the_base_are_counted_once(tags, top):
    assert building_height(tags)[0] == pytest.approx(top)


def test_the_default_height_stands_between_the_base_and_the_roof():
    assert guessed_height({"min_height": 40, "roof:height": 18}, 10) == 68


def test_feet_apply_only_to_lengths_that_name_no_unit():
    tags = [{"height": 100}, {"height": "100 m"}, {"height_m": 100}, {"floors": 10}]
    assert [building_height(each, unit="ft")[0] for each in tags] == pytest.approx([30.48, 100, 100, 30])


@given(st.integers(1, 6000), st.sampled_from(["{:,} ft", "{}ft", "{:,.1f} feet", "{:,}'"]))
def test_feet_are_read_with_or_without_a_thousands_separator(feet, form):
    assert building_height({"height": form.format(feet)})[0] == pytest.approx(feet * FOOT)


@given(st.lists(st.integers(1, 160), min_size=1, max_size=5), st.sampled_from([",", ", ", ";", "-", "/"]))
def test_any_list_of_levels_gives_its_greatest(levels, separator):
    assert building_height({"levels": separator.join(map(str, levels))})[0] == 3 * max(levels)


@given(st.sampled_from(["height", "levels"]), st.text("0123456789,.;+-e mft'\"g") | st.text() | st.floats())
def test_any_value_is_a_plausible_height_or_none(key, value):
    height, _ = building_height({key: value})
    assert height is None or 0 < height <= MAX_HEIGHT
