"""Export of a scenario's activity-planning problem as PDDL."""

from pathlib import Path

from skyhaul.dynamics.fleet import build_fleet
from skyhaul.files import check_overwrite, move_into_place, staging_dir
from skyhaul.planners.activities.pddl.writing import domain_text, problem_text
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios import Scenario


def write_pddl(folder: Path, scenario: Scenario) -> None:
    """Write `domain.pddl` and `problem.pddl`, with the costs and safety margins that a first plan uses."""
    briefing = scenario.briefing()
    fleet = build_fleet(scenario)
    problem = MissionPlanner(briefing, fleet, Methods()).problem(Situation.at_start(briefing, fleet))
    texts = {"domain.pddl": domain_text(problem), "problem.pddl": problem_text(problem)}
    for name in texts:
        check_overwrite(folder, [name], name, b"domain skyhaul)")
    with staging_dir(folder) as staging:
        for name, text in texts.items():
            (staging / name).write_text(text, encoding="ascii")
        move_into_place(staging, folder, texts)
