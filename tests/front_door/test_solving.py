import json
import re

import pytest
from harness import load_tool, read_rows
from worlds import parcel, yard

EVRPTW = """StringID Type x y demand ReadyTime DueDate ServiceTime
D0 d 0 0 0 0 1000 0
S1 f 30 0 0 0 1000 0
Cé c 50 0 10 0 1000 5

Q Vehicle fuel tank capacity /70/
C Vehicle load capacity /200/
r fuel consumption rate /1.0/
g inverse refueling rate /2/
v average Velocity /1.0/
"""
LILIM = "2 10 1\n0 0 0 0 0 100 0 0 0\n1 3 0 5 0 100 1 0 2\n2 3 4 -5 0 100 1 1 0\n"


def solved(skyhaul, *arguments):
    code, out, errors = skyhaul("solve", *map(str, arguments), "--json")
    assert code == 0, errors
    return json.loads(out)


def test_the_table_of_the_paper_has_the_known_optimum(skyhaul, data):
    plan = solved(skyhaul, data / "delivery2014/table.json", "--format", "table")
    assert plan["optimal"] and plan["makespan"] == pytest.approx(893.248)
    assert sum("pickup" in stop for stop in plan["routes"][0]) == 3


@pytest.mark.parametrize(("charging", "table"), [("full", "best_known"), ("partial", "best_known_partial")])
def test_the_smallest_instances_reach_their_optimum(skyhaul, data, charging, table):
    for row in (row for row in read_rows(data / f"evrptw/{table}.csv") if row["instance"].endswith("C5")):
        plan = solved(skyhaul, data / f"evrptw/{row['instance']}.txt", "--format", "evrptw", "--charging", charging)
        assert plan["optimal"] and plan["vehicles"] == int(row["recomputed_vehicles"])
        assert plan["distance"] == pytest.approx(float(row["recomputed_distance"]), abs=1e-3)


def test_li_and_lim_reaches_the_record(skyhaul, data):
    plan = solved(skyhaul, data / "pdptw/li_lim/lc101.txt", "--format", "lilim", "--iterations", 5000)
    assert (plan["vehicles"], plan["optimal"]) == (10, False) and plan["distance"] == pytest.approx(828.9369, abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_is_saved(skyhaul, tmp_path, encoding):
    (tmp_path / "a b.TXT").write_bytes((EVRPTW + "\n\n").replace("\n", "\r\n").encode(encoding))
    plan = solved(skyhaul, "a b.TXT", "--format", "evrptw", "--charging", "partial")
    assert plan["distance"] == 100 and {"place": "Cé"} in plan["routes"][0]
    assert sum(stop.get("charge", 0) for stop in plan["routes"][0]) == pytest.approx(30)


@pytest.mark.parametrize(
    ("kind", "text", "code", "words"),
    [
        ("evrptw", EVRPTW.replace("50 0 10", "50,5 0 10"), 2, "line 4, x"),
        ("evrptw", EVRPTW.replace("/70/", "/nan/"), 2, "Q"),
        ("evrptw", EVRPTW.replace("/70/", "/35/"), 3, "Cé"),
        ("evrptw", LILIM, 2, "--format"),
        ("lilim", LILIM.replace("1 1 0\n", "1 7 0\n"), 2, "partner"),
        ("lilim", "", 2, "line 1"),
        ("table", "start: a", 2, "end"),
    ],
)
def test_a_bad_file_gets_one_line(skyhaul, tmp_path, kind, text, code, words):
    (tmp_path / "f.txt").write_text(text, encoding="utf-8")
    status, _, errors = skyhaul("solve", "f.txt", "--format", kind)
    assert status == code and "f.txt" in errors and words in errors and errors.count("\n") == 1


def test_names_cannot_break_out_of_the_pddl(skyhaul, tmp_path):
    odd = "é) (done t0) ;"
    assert skyhaul("export", "s.json", "--format", "pddl", "--out", "out", scenario=yard(tasks=[parcel(odd)]))[0] == 0
    text = re.sub(";.*", "", (tmp_path / "out/problem.pddl").read_text(encoding="ascii"))
    assert text.count("(") == text.count(")") and text.count("(done ") == 1
    assert ":durative-action recharge" in (tmp_path / "out/domain.pddl").read_text()


def test_a_plan_from_pddl_is_flown(skyhaul, tmp_path, data):
    assert skyhaul("run", "delivery", "--activities", "pddl", "--out", "out", "--no-video")[0] == 0
    assert json.loads((tmp_path / "out/plan.json").read_text())["methods"]["activities"] == "pddl"
    assert list(load_tool("audit_run").audit(tmp_path / "out")) == []


def test_priorities_decide_what_is_flown_and_the_rest_is_named(skyhaul, tmp_path):
    tasks = [parcel("kept", priority=1), parcel("heavy", mass=9, priority=2)]
    assert skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=yard(tasks=tasks))[0] == 1
    (skipped,) = json.loads((tmp_path / "out/report.json").read_text())["skipped"]
    assert skipped["task"] == "heavy" and "capacity" in skipped["reason"]
