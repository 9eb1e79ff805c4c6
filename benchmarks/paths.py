"""Shortest paths and smoothed legs against published lengths."""

from harness import best_seconds, data_folder, read_rows, show

from skyhaul import load_scenario
from skyhaul.planners import Roadmap
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother

SCALE = 20
PAPER_SECONDS = 23.81
TURN_RADIUS = 32.0  # m: the M100 at its cruise speed


def nine_legs() -> list[float]:
    """Each smoothed leg of the 2014 paper's plan, over the shortest path with no clearance."""
    scenario, ratios = load_scenario("delivery"), []
    airspace = Airspace(scenario.world, 25, 2, Roadmap)
    for row in read_rows(data_folder() / "delivery2014/published_legs.csv"):
        polyline = airspace.polyline(scenario.places[row["start"]].centre, scenario.places[row["goal"]].centre)
        ratios.append(
            CorridorSmoother().smooth(polyline, airspace, TURN_RADIUS).length / SCALE / float(row["shortest"])
        )
    return ratios


def main() -> None:
    show("the paper's nine legs over the shortest, worst", f"{max(nine_legs()):.4f}", "1.02")
    seconds = best_seconds(nine_legs)
    show("all nine, with the roadmap", f"{seconds:.2f} s, 1/{PAPER_SECONDS / seconds:.0f} of the paper's time", "1 s")


if __name__ == "__main__":
    main()
