"""A scenario as PDDL files."""

from pathlib import Path

from skyhaul.dynamics.fleet import equip
from skyhaul.files import check_owner, staging_dir
from skyhaul.planners.activities.pddl.writing import domain_text, problem_text
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios import Scenario


def write_pddl(folder: Path, scenario: Scenario) -> None:
    """`domain.pddl` and `problem.pddl`, at the prices and with the margins of a first plan."""
    briefing, fleet = scenario.briefing(), equip(scenario)
    problem = MissionPlanner(briefing, fleet, Methods()).problem(Situation.at_start(briefing, fleet))
    texts = {"domain.pddl": domain_text(problem), "problem.pddl": problem_text(problem)}
    for name in texts:
        check_owner(folder, [name], name, b"domain skyhaul)")
    with staging_dir(folder) as stage:
        for name, text in texts.items():
            (stage / name).write_text(text, encoding="ascii")
        for name in texts:
            (stage / name).replace(folder / name)
