"""`report.html` in a real Chromium. Every page that a test opens must log no error and ask for no other file."""

import contextlib
import csv
import functools
import json
import os
import re
import shutil
from itertools import combinations

import numpy as np
import pytest
import shapely
from playwright.sync_api import sync_playwright
from worlds import box, county, flown, parcel, team, yard, zone

from skyhaul.envs.rendering import palette
from skyhaul.files import write_json
from skyhaul.runs.documents import report_document, write_trajectory
from skyhaul.runs.replay import write_replay

DESKTOP = {"width": 1100, "height": 700}
PHONE = {"width": 360, "height": 640}
HOSTILE = "</script><img src=x onerror=\"document.title='run'\"><a href='//x'>$data</a>"
# The first allows WebGL with no graphics card, and the next two spare that slow emulation all other drawing.
CHROMIUM_FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--disable-accelerated-2d-canvas",
    "--disable-background-networking",
]

NO_WEBGL = """const getContext = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (type, ...more) {
  return type === "webgl2" ? null : getContext.call(this, type, ...more);
};"""

# For each box on the page, the pixels of a canvas under it: how many are painted, and how many have a given colour.
COUNT_PIXELS = """(canvas, [boxes, colour]) => {
  const frame = canvas.getBoundingClientRect();
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d", {willReadFrequently: true});
  copy.drawImage(canvas, 0, 0);
  return boxes.map(([left, top, right, bottom]) => {
    const {data} = copy.getImageData(left - frame.left, top - frame.top, right - left, bottom - top);
    const counts = {painted: 0, coloured: 0};
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] > 0) counts.painted++;
      if (data[at + 3] > 200 && colour.every((part, k) => Math.abs(data[at + k] - part) < 25)) counts.coloured++;
    }
    return counts;
  });
}"""


def visit(name, place, **more):
    return {"name": name, "type": "visit", "place": place} | more


def busy_team():
    """Two vehicles, with a window of each sort, a choice, and two surprises that force a replan each."""
    tasks = [
        parcel("soup", window=[45, 150], vehicles=["v0"]),
        parcel("letter", "pad", "pond", window=[0, 20], late="allowed", vehicles=["v1"]),
        visit("near", "pad"),
        visit("far", "shop", service_seconds=200),
    ]
    surprises = [zone(10, 55, 25, 75, 75), {"type": "task", "at": 30, "task": visit("extra", "pond")}]
    timing = [{"first": "letter", "then": "soup", "gap": [-100, 100]}]
    scenario = yard(tasks=tasks, choices=[[["near"], ["far"]]], timing=timing, surprises=surprises)
    return team(scenario, {}, {"start": "pad", "end": "pad", "charge": 0.6, "reserve": 0.2})


def failure():
    """Zones close over two of the three tasks' places, one just after the other."""
    tasks = [parcel("soup"), visit("survey", "pond"), visit("count", "pad")]
    surprises = [zone(3, 0, 130, 45, 175), zone(4, 80, 100, 120, 140)]
    return yard({"sensors": "realistic"}, tasks=tasks, surprises=surprises)


def crowd():
    """Far more names than fit, and markup in the name of everything."""
    spots = [(x, y) for x in range(15, 190, 14) for y in range(75, 190, 14)]
    places = {f"house {index}": {"at": spot, "radius": 2} for index, spot in enumerate(spots)}
    places[HOSTILE] = {"polygon": box(130, 10, 150, 30)}
    tasks = [parcel(HOSTILE, "house 40", HOSTILE), visit("W" * 60, "house 85")]
    surprises = [{"type": "task", "at": 5, "task": visit(f"{HOSTILE}2", "house 3")}]
    return yard({"name": HOSTILE}, places=places, tasks=tasks, surprises=surprises, name=HOSTILE)


def wings():
    """Two wings, of which one has nothing to do and leaves the airspace first."""
    scenario = county(tasks=[visit("look", "pond", service_seconds=5, vehicles=["v0"])])
    return team(scenario, {}, {"start": "shop", "end": "pad"})


class Run:
    """The files of a flight, which are what the page is checked against."""

    def __init__(self, scenario, folder):
        self.flight = flown(scenario)
        self.path = folder / "report.html"
        write_replay(self.path, self.flight)
        write_json(folder / "report.json", report_document(self.flight))
        write_trajectory(folder / "trajectory.csv", self.flight)
        self.report = json.loads((folder / "report.json").read_text(encoding="utf-8"))
        self.rows = list(csv.DictReader((folder / "trajectory.csv").read_text(encoding="utf-8").splitlines()))
        self.replans = [event for event in self.report["events"] if event["type"] == "replan"]

    def state(self, vehicle, time):
        rows = (row for row in self.rows if row["vehicle"] == vehicle)
        return min(rows, key=lambda row: abs(float(row["t"]) - time))

    def last_event(self, task):
        return [event for event in self.report["events"] if event["task"] == task][-1]


class Replay:
    """An open page, with what a user does to it and reads from it."""

    def __init__(self, page, run):
        self.page = page
        self.run = run

    def settle(self):
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def slide_to(self, time):
        self.page.locator("#slider").fill(f"{time:g}")
        self.settle()

    def click(self, selector, **options):
        self.page.locator(selector).click(**options)
        self.settle()

    def press(self, selector, *keys):
        self.page.locator(selector).focus()
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def follow(self, name):
        self.page.select_option("#follow", label=name)
        self.settle()

    @property
    def time(self):
        return float(self.page.locator("#slider").input_value())

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def numbers(self, selector):
        return numbers_in(self.text(selector))

    def table(self, selector):
        """The text of each row's cells, by the first word of its heading."""
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
        rows = self.page.locator(f"{selector} tbody tr").evaluate_all(script)
        return {heading.split()[0]: cells for heading, *cells in rows}

    def boxes(self, selector):
        """The left, top, right and bottom of each element that is shown."""
        script = """nodes => nodes.map(node => node.getBoundingClientRect()).filter(box => box.width || box.height)
            .map(box => [box.left, box.top, box.right, box.bottom])"""
        return self.page.locator(selector).evaluate_all(script)

    def centres(self, selector, within):
        """The centre of each element that is shown, from the top left corner of another."""
        boxes = np.reshape(self.boxes(selector), (-1, 2, 2))
        return boxes.mean(axis=1) - self.boxes(within)[0][:2]

    def pixels(self, canvas, boxes, which, colour="#000000"):
        counts = self.page.locator(canvas).evaluate(COUNT_PIXELS, [boxes, rgb(colour)])
        return [each[which] for each in counts]


def numbers_in(text):
    return [float(each) for each in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)]


def rgb(colour):
    return list(bytes.fromhex(colour[1:]))


def overlaps(boxes):
    shapes = [shapely.box(*each) for each in boxes]
    return [(first, second) for first, second in combinations(shapes, 2) if first.intersection(second).area > 0]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("The tests of the replay need `chromium` on the PATH; on Debian, run `apt-get install chromium`.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="module")
def tab(browser):
    """Returns the tab with these settings. Tests share it, because a new one takes a second to start."""

    @functools.cache
    def new_tab(width, height, with_3d):
        is_phone = width == PHONE["width"]
        viewport = {"width": width, "height": height}
        page = browser.new_page(viewport=viewport, is_mobile=is_phone, has_touch=is_phone, offline=True)
        if not with_3d:  # emulated WebGL is slow, so only the tests that look at the 3D view have it
            page.add_init_script(NO_WEBGL)
        return page

    return new_tab


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    """Returns the run of a mission, which is flown only the first time."""
    return functools.cache(lambda mission: Run(mission(), tmp_path_factory.mktemp(mission.__name__)))


@pytest.fixture
def open_replay(tab, run_of):
    """Opens the page of a mission afresh. After the test, checks that it logged no error and made no request."""
    complaints = []

    def note_message(message):
        if message.type == "error" or "INVALID_" in message.text:  # WebGL's errors are only warnings
            complaints.append(message.text)

    def open_page(mission, viewport=DESKTOP, address="", with_3d=False):
        url = run_of(mission).path.as_uri()
        page = tab(**viewport, with_3d=with_3d)
        listeners = {
            "console": note_message,
            "pageerror": lambda error: complaints.append(error.stack),
            "request": lambda request: request.url == url or complaints.append(request.url),
        }
        for event, listener in listeners.items():
            page.on(event, listener)
            cleanup.callback(page.remove_listener, event, listener)
        cleanup.callback(page.goto, "about:blank")
        page.goto(url + address)
        replay = Replay(page, run_of(mission))
        replay.settle()
        return replay

    with contextlib.ExitStack() as cleanup:
        yield open_page
    assert complaints == []


def test_the_first_screen_has_the_verdict_of_report_json(open_replay):
    replay = open_replay(busy_team)
    report = replay.run.report
    totals = report["vehicles"]
    assert report["success"] and replay.text("#outcome") == "Success"
    assert replay.boxes("#verdict")[0][3] < DESKTOP["height"]
    assert replay.text("#time .value") == f"{report['sim_seconds']:.0f} s"
    assert replay.text("#energy .value") == f"{sum(each['energy_wh'] for each in totals.values()):.1f} Wh"
    assert replay.numbers("#replan-count .value") == [report["replans"]]
    least = 100 * totals["v1"]["min_soc"]
    assert replay.numbers("#least-charge")[:2] == pytest.approx([least, least - 20], abs=0.051)
    assert "over the reserve" in replay.text("#least-charge") and "v1" in replay.text("#least-charge")
    for name, reserve in (("v0", 15), ("v1", 20)):
        charge, margin, energy = map(numbers_in, replay.table("#vehicles")[name])
        least = 100 * totals[name]["min_soc"]
        assert [charge[0], *margin] == pytest.approx([least, least - reserve, reserve], abs=0.051)
        assert energy == pytest.approx([totals[name]["energy_wh"], totals[name]["planned_energy_wh"]], abs=0.051)


def test_each_task_is_set_against_its_window(open_replay):
    replay = open_replay(busy_team)
    run, tasks = replay.run, replay.table("#tasks")
    assert set(tasks) == {"soup", "letter", "near", "far", "extra"}
    assert replay.text("#tasks-done .value") == "4 of 4"
    for name in ("soup", "letter", "near", "extra"):
        assert numbers_in(tasks[name][1]) == pytest.approx([run.last_event(name)["t"]], abs=0.51)
        assert tasks[name][2] == run.last_event(name)["vehicle"]
    (late,) = run.report["late"]
    assert re.fullmatch(r"Late by [\d.]+ s\s+allowed", tasks[late["task"]][0])
    assert numbers_in(tasks["letter"][0]) == pytest.approx([late["seconds"]], abs=0.51)
    assert numbers_in(tasks["letter"][3]) == [0, 20] and "letter was" in replay.text("#problems")
    closes = run.last_event("letter")["t"] + 100  # the timing is tighter than soup's own window
    assert closes < 149 and numbers_in(tasks["soup"][3]) == pytest.approx([45, closes, -100, 100], abs=0.51)
    assert tasks["soup"][0].startswith("On time") and tasks["far"][0].strip() == "Not chosen"

    replay.click("#tasks tr:has-text('soup') >> nth=0 >> button")
    assert replay.time == pytest.approx(run.last_event("soup")["t"], abs=0.01)
    assert replay.page.input_value("#follow") == "0"


def test_a_failure_says_why_and_what_was_skipped(open_replay):
    replay = open_replay(failure)
    report, tasks = replay.run.report, replay.table("#tasks")
    assert not report["success"] and replay.text("#outcome") == "Failed"
    assert report["reason"][1:] in replay.text("#reason")
    assert len(report["skipped"]) == 2 and replay.text("#tasks-done .value") == "1 of 3"
    for skipped in report["skipped"]:
        assert tasks[skipped["task"]][0].split(maxsplit=1) == ["Skipped", skipped["reason"]]
        assert f"{skipped['task']} was skipped" in replay.text("#problems")
        assert skipped["reason"] in replay.text("#verdict")
    assert [len(replay.boxes(f"#charge-chart .{part}")) for part in ("gauge", "estimate", "band")] == [1, 1, 1]
    assert replay.numbers("#now .beliefs")[0] == round(100 * report["estimates"]["q"]["series"]["gauge"][0])


def test_the_slider_moves_the_vehicles_the_readings_and_the_cursor(open_replay):
    replay = open_replay(busy_team)
    times = [8, 21, 37]
    true_spots, drawn_spots, cursors = [], [], []
    for time in times:
        replay.slide_to(time)
        states = [replay.run.state(name, time) for name in ("v0", "v1")]
        assert replay.text("#clock") == f"{time} s"
        charges = [numbers_in(each)[0] for each in replay.texts("#now .charge")]
        assert charges == pytest.approx([100 * float(each["soc"]) for each in states], abs=0.3)
        assert numbers_in(replay.texts("#now .motion")[0])[0] == pytest.approx(float(states[0]["z"]), abs=0.7)
        for index, mark in enumerate(replay.boxes("#map .vehicle-mark")):
            assert replay.pixels("#map .marks", [mark], "coloured", palette.of_vehicle(index))[0] > 60
        true_spots += [(float(each["x"]), -float(each["y"])) for each in states]  # a screen's y points down
        drawn_spots += replay.centres("#map .vehicle-mark", "#map").tolist()
        cursors.append(replay.centres("#cursor", "#charts")[0, 0])
    true_spots, drawn_spots = (np.array(each) - np.mean(each, axis=0) for each in (true_spots, drawn_spots))
    scale = np.linalg.norm(drawn_spots) / np.linalg.norm(true_spots)
    assert scale > 1 and drawn_spots / scale == pytest.approx(true_spots, abs=0.6)
    rates = np.diff(cursors) / np.diff(times)
    assert rates[0] > 1 and rates[1] == pytest.approx(rates[0], rel=0.01)
    replay.slide_to(int(replay.run.last_event("soup")["t"]))
    before = replay.numbers("#progress")[0]
    replay.slide_to(int(replay.run.last_event("soup")["t"]) + 1)
    assert replay.numbers("#progress")[0] == before + 1


def test_the_plan_that_is_shown_is_the_one_in_force(open_replay):
    replay = open_replay(busy_team)
    plans = replay.run.flight.executive.plans
    assert len(plans) >= 3 and "first plan" in replay.text("#caption")
    for plan in plans:
        replay.slide_to(plan.time + 0.5)
        bars = replay.texts("#schedule-chart .plan title")
        stops = [pair for route in plan.routes for pair in zip(route.stops, route.forecasts) if pair[0].activity]
        work = [bar for bar in bars if " at " in bar]
        assert [bar.split(" at ")[1].split(":")[0] for bar in work] == [stop.site.place for stop, _ in stops]
        assert [numbers_in(bar)[-1] for bar in work] == pytest.approx([each.finishes for _, each in stops], abs=0.6)
        assert any("extra" in bar for bar in bars) == (plan.time >= 30)

    # The first plan runs through the zone that closes at 10 s. No later plan does, and no vehicle flies there.
    starts = np.array([[float(replay.run.state(name, 0)[axis]) for axis in "xy"] for name in ("v0", "v1")])
    replay.slide_to(0)
    marks = np.reshape(replay.boxes("#map .vehicle-mark"), (2, 2, 2)).mean(axis=1)
    corners = marks[0] + (np.array([[58, 72], [72, 28]]) - starts[0]) * (marks[1] - marks[0]) / (starts[1] - starts[0])
    inside = [corners.ravel().tolist()]
    zone_before = replay.pixels("#map .terrain", inside, "coloured", "#ffffff")[0]
    assert replay.pixels("#map .marks", inside, "painted")[0] > 10
    replay.slide_to(11)
    assert replay.pixels("#map .marks", inside, "painted") == [0]
    assert replay.pixels("#map .terrain", inside, "coloured", "#ffffff")[0] == 0 < zone_before


def test_replans_are_marked_on_the_slider_and_the_charts_with_their_reasons(open_replay):
    replay = open_replay(busy_team)
    replans = replay.run.replans
    assert len(replans) >= 2 and replay.texts("#replan-flags .reason") == [each["reason"] for each in replans]
    assert overlaps(replay.boxes("#replan-flags button")) == []
    for index, replan in enumerate(replans):
        replay.click(f"#replan-marks button >> nth={index}")
        assert replay.time == pytest.approx(replan["t"], abs=0.01)
        assert replan["reason"] in replay.text("#caption")
        assert replan["reason"] in replay.texts("#notices [aria-current]")[0]
        line = replay.centres("#replan-flags i", "#charts")[index, 0]
        assert replay.centres("#cursor", "#charts")[0, 0] == pytest.approx(line, abs=1)
        left, top, right, bottom = replay.boxes("#replan-marks button")[index]
        replay.slide_to(0)
        replay.page.mouse.click((left + right) / 2, bottom + (bottom - top) / 2)  # on the slider, under the mark
        assert replay.time == pytest.approx(replan["t"], abs=0.3)
    replay.click("#replan-flags button >> nth=0")
    assert replay.time == pytest.approx(replans[0]["t"], abs=0.01)


@pytest.mark.parametrize(("mission", "viewport"), [(busy_team, PHONE), (crowd, DESKTOP), (crowd, PHONE)])
def test_names_cover_no_name_no_mark_and_no_path(open_replay, mission, viewport):
    replay = open_replay(mission, viewport, with_3d=True)
    places = replay.run.flight.scenario.places
    solid_colours = [*map(palette.of_vehicle, range(len(replay.run.flight.fleet))), palette.PLACE, palette.CHARGER]

    def check():
        for view in ("#map", "#scene"):
            names = replay.boxes(f"{view} .label")
            frame = shapely.box(*replay.boxes(view)[0]).buffer(1)
            assert names and all(frame.contains(shapely.box(*each)) for each in names)
            assert overlaps(names) == []
            for mark in replay.boxes(f"{view} .vehicle-mark"):
                assert overlaps([*names, mark]) == []
        assert not any(replay.pixels("#map .marks", replay.boxes("#map .label"), "painted"))
        for colour in solid_colours:
            assert not any(replay.pixels("#scene canvas", replay.boxes("#scene .label"), "coloured", colour))

    named = len(replay.boxes("#map .label.place"))
    assert named == len(places) if mission is busy_team else 3 < named < len(places)
    assert replay.numbers("#map-hint") == ([len(places) - named] if mission is crowd else [])
    check()
    replay.slide_to(int(0.9 * replay.run.report["sim_seconds"]))
    check()
    before = replay.centres("#map .vehicle-mark", "#map")
    in_3d = replay.centres("#scene .vehicle-mark", "#scene")
    replay.press("#map", "+", "ArrowDown")
    replay.press("#scene", "+", "ArrowLeft", "ArrowDown")
    assert np.abs(replay.centres("#map .vehicle-mark", "#map") - before).max() > 10
    assert np.abs(replay.centres("#scene .vehicle-mark", "#scene") - in_3d).max() > 10
    check()


def test_the_3d_view_is_large_and_keeps_a_followed_vehicle_in_its_middle(open_replay):
    replay = open_replay(busy_team, address="#20", with_3d=True)
    left, top, right, bottom = replay.boxes("#scene")[0]
    assert replay.time == 20
    assert right - left > 0.9 * DESKTOP["width"] and bottom - top > 0.7 * DESKTOP["height"]
    middle = np.array([right - left, bottom - top]) / 2

    def colours_in_the_middle():
        centre = replay.boxes("#scene")[0][:2] + middle
        around = [[*(centre - 30).tolist(), *(centre + 30).tolist()]]
        return [replay.pixels("#scene canvas", around, "coloured", palette.of_vehicle(k))[0] > 150 for k in (0, 1)]

    assert np.linalg.norm(replay.centres("#scene .vehicle-mark", "#scene") - middle, axis=1).min() > 20
    for index, name in enumerate(("v0", "v1")):
        replay.follow(name)
        for time in (15, 25):
            replay.slide_to(time)
            mark = replay.centres(f"#scene .vehicle-mark[title={name}]", "#scene")[0]
            assert mark == pytest.approx(middle, abs=1)
            assert colours_in_the_middle() == [index == 0, index == 1]
    replay.click("#map .vehicle-mark[title=v0]")
    assert replay.page.input_value("#follow") == "0" and colours_in_the_middle() == [True, False]


def test_a_vehicle_has_one_colour_everywhere_and_a_wing_that_has_left_is_not_drawn(open_replay):
    replay = open_replay(wings, with_3d=True)
    for index, name in enumerate(("v0", "v1")):
        colour = "rgb({}, {}, {})".format(*rgb(palette.of_vehicle(index)))
        painted = replay.page.locator(f"span:has(> .swatch):text-is('{name}') > .swatch, .label:text-is('{name}')")
        curves = replay.page.locator(f"#panels g:has(> title:text-is('{name}')) > polyline")
        assert painted.count() >= 4 and curves.count() == 5
        assert set(painted.evaluate_all("all => all.map(each => getComputedStyle(each).backgroundColor)")) == {colour}
        assert set(curves.evaluate_all("all => all.map(each => getComputedStyle(each).stroke)")) == {colour}
    leaves = next(event for event in replay.run.report["events"] if event["type"] == "leave")
    assert leaves["vehicle"] == "v1" and len(replay.boxes(".vehicle-mark")) == 4
    replay.slide_to(int(leaves["t"]) + 2)
    assert replay.boxes(".vehicle-mark[title=v1]") == [] and replay.texts("#now .activity")[1] == "finished"


@pytest.mark.parametrize("mission", [busy_team, failure, crowd])
def test_nothing_is_wider_than_a_phone(open_replay, mission):
    replay = open_replay(mission, PHONE, with_3d=mission is crowd)
    assert replay.page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [PHONE["width"]] * 2
    boxes = np.array(replay.boxes(".card, .card :is(h1, p, td, th, dd, button, select, input, .view, .legend li)"))
    assert boxes[:, 0].min() >= 0 and boxes[:, 2].max() <= PHONE["width"]
    assert np.ptp(replay.boxes("#slider")[0][::2]) > 300
    replay.page.tap("#replan-marks button >> nth=0")
    replay.settle()
    assert replay.time == pytest.approx(replay.run.replans[0]["t"], abs=0.01)


def test_replans_that_are_close_share_a_mark_that_goes_to_each_in_turn(open_replay):
    replay = open_replay(failure, PHONE)
    times = []
    marks = replay.boxes("#replan-marks button")
    assert len(marks) < len(replay.run.replans) and overlaps(marks) == []
    for index in range(len(marks)):
        for _ in replay.page.locator("#replan-marks button").nth(index).get_attribute("title").splitlines():
            replay.click(f"#replan-marks button >> nth={index}")
            times.append(replay.time)
    assert times == pytest.approx([each["t"] for each in replay.run.replans], abs=0.01)


def test_the_keyboard_alone_works_the_replay(open_replay):
    replay = open_replay(busy_team)
    page = replay.page
    stops = []
    while "charts" not in stops and len(stops) < 60:
        page.keyboard.press("Tab")
        stops.append(page.evaluate("document.activeElement.id || document.activeElement.parentElement.id"))
    assert {"play", "speed", "replan-marks", "slider", "follow", "scene", "map", "charts"} <= set(stops)
    replay.press("#slider", "End")
    assert replay.time == pytest.approx(replay.run.report["sim_seconds"], abs=0.01)
    replay.press("#slider", "Home", "ArrowRight")
    assert 0 < replay.time < 2
    replay.press("#replan-marks button >> nth=0", "Enter")
    paused = replay.time
    assert paused == pytest.approx(replay.run.replans[0]["t"], abs=0.01)
    replay.press("#slider", " ")
    replay.settle()
    assert replay.text("#play") == "Pause"
    replay.press("#play", "Enter")
    played = replay.time
    replay.settle()
    assert replay.text("#play") == "Play" and replay.time == played > paused
    replay.press("#follow", "ArrowDown")
    assert len(replay.boxes("#charge-chart .dimmed")) == 1
    ticks = replay.texts("#speed-chart text")
    replay.press("#charts", "+", "+", "+")
    assert replay.texts("#speed-chart text") != ticks
    replay.press("#charts", "0")
    assert replay.texts("#speed-chart text") == ticks


def test_the_mouse_drags_and_zooms_the_map_and_picks_a_time_on_a_chart(open_replay):
    replay = open_replay(busy_team)
    mouse = replay.page.mouse
    replay.page.locator("#map").scroll_into_view_if_needed()
    start = replay.centres("#map .vehicle-mark", "#map")
    corner = np.array(replay.boxes("#map")[0][:2])
    mouse.move(*corner + start[1] - (30, 20))
    mouse.down()
    mouse.move(*corner + start[1])
    mouse.up()
    replay.settle()
    dragged = replay.centres("#map .vehicle-mark", "#map")
    assert dragged - start == pytest.approx(np.array([[30, 20], [30, 20]]), abs=1)
    mouse.move(*corner + dragged[1])
    replay.page.keyboard.down("Control")
    mouse.wheel(0, -100)
    replay.page.keyboard.up("Control")
    replay.settle()
    zoomed = replay.centres("#map .vehicle-mark", "#map")
    assert zoomed[1] == pytest.approx(dragged[1], abs=1)
    assert np.linalg.norm(zoomed[0] - zoomed[1]) > 1.2 * np.linalg.norm(dragged[0] - dragged[1])
    line = replay.centres("#replan-flags i", "#charge-chart")[1, 0]
    replay.click("#charge-chart", position={"x": line, "y": 100})
    assert replay.time == pytest.approx(replay.run.replans[1]["t"], abs=0.3)


def test_names_stay_text(open_replay):
    replay = open_replay(crowd, address="#6")
    assert replay.page.title() == f"{HOSTILE}: success" and replay.text("#name") == HOSTILE
    for part in ("#tasks", "#vehicles", "#follow", "#caption", "#now", "#notices", "#replan-flags", "#panels", "#map"):
        assert HOSTILE in replay.texts(part)[0], part
    assert replay.page.locator("img, a:not([href='#replay'])").count() == 0


def test_without_webgl_the_page_says_so_and_the_rest_still_works(open_replay):
    replay = open_replay(busy_team, with_3d=False)
    before = replay.boxes("#map .vehicle-mark")
    replay.slide_to(20)
    assert "needs WebGL 2" in replay.text("#scene") and replay.boxes("#map .vehicle-mark") != before


def hillside():
    """A flight over a hill to a place on a roof, 500 m above the sea, with a zone on the slope."""
    x, y = np.meshgrid(*[np.linspace(0, 200, 41)] * 2)
    terrain = {"bounds": [0, 0, 200, 200], "heights": (30 * np.exp(-((x - 90) ** 2 + (y - 60) ** 2) / 30**2)).round(1)}
    obstacles = [{"polygon": box(150, 90, 170, 110), "height": 20}, {"polygon": box(100, 10, 130, 30)}]
    world = {"terrain": terrain, "obstacles": obstacles, "elevation": 500, "ceiling": 60}
    return yard({"end": "deck"}, world, {"deck": {"at": [160, 100], "radius": 6, "roof": True}})


def test_the_terrain_is_in_the_views_the_readings_and_the_profile(open_replay):
    replay = open_replay(hillside, with_3d=True)
    world, states = replay.run.flight.scenario.world, replay.run.flight.track(0)
    spots = np.random.default_rng(0).uniform(0, 200, (40, 2))
    heights = replay.page.evaluate("spots => spots.map(spot => groundAt(...spot))", spots.tolist())
    assert heights == pytest.approx(world.ground(spots), abs=0.3)
    segments = replay.page.evaluate("terrain.contours(world.bounds).segments")
    altitudes = world.datum + world.ground([each["ends"][0] for each in segments])
    assert len(segments) > 100 and altitudes == pytest.approx([each["altitude"] for each in segments], abs=0.3)
    assert {"on a roof", "contours every 2 m, above the sea"} <= set(replay.texts("#map-legend li"))
    for view, canvas in (("#map", "#map .terrain"), ("#scene", "#scene canvas")):
        assert replay.pixels(canvas, replay.boxes(view), "coloured", palette.HEIGHT_TINTS[0])[0] > 20_000

    row = world.ground(states["position"]).argmax()
    replay.slide_to(round(replay.run.flight.snapshots.times[row], 1))
    assert replay.numbers("#now .motion")[0] == pytest.approx(world.height(states["position"][row]), abs=1)
    assert "above the ground" in replay.text("#now .motion") and "climbed" in replay.text("#energy")
    assert replay.texts("#profile-chart-0 .legend li") == ["flown", "planned", "ceiling", "ground", "building"]
    tops = [replay.boxes(f"#profile-chart-0 .{name}")[0][1] for name in ("ceiling", "truth", "ground")]
    gaps = np.diff(
        [
            world.ground(states["position"][row]) + 60,
            states["position"][:, 2].max(),
            world.ground(states["position"][row]),
        ]
    )
    assert np.diff(tops) / np.ptp(tops) == pytest.approx(-gaps / 60, abs=0.04)
    replay.follow("q")
    replay.press("#slider", "End")
    assert replay.text("#now .motion").startswith("On a roof")
