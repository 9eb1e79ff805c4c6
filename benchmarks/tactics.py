"""Tactics in flight, the mixed-integer tracker, and D* Lite against Dijkstra.

Usage: tactics.py [builtin | generated | milp | dstar ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from fleets import fly
from harness import data_folder, load_tool, show
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from skyhaul.planners.paths.dstar import DStarLite

PAPER = {"paths": "dstar", "tracker": "milp"}


def read_map(name: str) -> np.ndarray:
    return (
        np.array([list(row) for row in (data_folder() / f"movingai/{name}.map").read_text().split("\n")[4:] if row])
        != "."
    )


def read_queries(name: str) -> list[tuple[tuple[int, int], tuple[int, int], float]]:
    """Start and goal as row and column, and the published length."""
    rows = [line.split() for line in (data_folder() / f"movingai/{name}.map.scen").read_text().splitlines()[1:] if line]
    return [((int(row[5]), int(row[4])), (int(row[7]), int(row[6])), float(row[8])) for row in rows]


def by_dijkstra(blocked: np.ndarray, goal: tuple[int, int]) -> np.ndarray:
    free, cells, edges = np.pad(~blocked, 1), np.arange((blocked.shape[0] + 2) * (blocked.shape[1] + 2)), []
    cells = cells.reshape(free.shape)
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        open_ = free & np.roll(free, (-down, -right), (0, 1)) & np.roll(free, -down, 0) & np.roll(free, -right, 1)
        edges.append(
            (np.full(open_.sum(), np.hypot(down, right)), cells[open_], np.roll(cells, (-down, -right), (0, 1))[open_])
        )
    weights, tails, heads = map(np.concatenate, zip(*edges))
    graph = sparse.csr_array((weights, (tails, heads)), (cells.size,) * 2)
    return dijkstra(graph, directed=False, indices=cells[goal[0] + 1, goal[1] + 1]).reshape(free.shape)[1:-1, 1:-1]


def dstar(_: ProcessPoolExecutor) -> None:
    grid, queries, random = read_map("Boston_0_512"), read_queries("Boston_0_512"), np.random.default_rng(0)
    error = max(abs(DStarLite(grid, goal).cost(start) - length) for start, goal, length in queries)
    show(f"D* Lite on {len(queries)} published queries, worst error", f"{error:.0e}", "0")
    errors, repairs, afresh = [], 0, 0
    for start, goal, _ in queries[-400::10]:
        search, blocked = DStarLite(grid, goal), grid.copy()
        row, column = search.path(start)[random.integers(5, 20)]
        before, patch = search.expanded, [(row + i, column + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        patch = [cell for cell in patch if max(cell) < 512 and min(cell) >= 0]
        search.change(patch, True)
        blocked[tuple(np.transpose(patch))] = True
        fresh = DStarLite(blocked, goal)
        errors += [
            abs(search.cost(start) - each)
            for each in (by_dijkstra(blocked, goal)[start], fresh.cost(start))
            if each < np.inf
        ]
        repairs, afresh = repairs + search.expanded - before, afresh + fresh.expanded
    show(
        "after a change near the vehicle",
        f"error {max(errors):.0e}, {repairs / afresh:.2%} of a fresh search's cells",
        "10%",
    )


def passes(what: str, results: list) -> None:
    faults = {index: each.faults[0] for index, each in enumerate(results) if each.faults}
    show(what, f"{len(results) - len(faults)} of {len(results)} pass the audit {faults or ''}", "all")


def builtin(pool: ProcessPoolExecutor) -> None:
    jobs = [(name, choice) for choice in ({}, PAPER) for name in ("firefighting", "firefighting-team")]
    passes("both firefighting missions, by default and the paper's way", list(pool.map(fly, jobs)))


def generated(pool: ProcessPoolExecutor) -> None:
    passes("tactic", list(pool.map(fly, [(load_tool("make_missions").make("tactic", seed), {}) for seed in range(20)])))


def milp(pool: ProcessPoolExecutor) -> None:
    scenarios = [load_tool("make_missions").make("wing-obstacle", seed) for seed in range(10)]
    ours, usual = (list(pool.map(fly, [(scenario, choice) for scenario in scenarios])) for choice in (PAPER, {}))
    passes("wing-obstacle with dstar and milp", ours)
    ratios = [
        a.report["vehicles"]["v0"]["distance"] / b.report["vehicles"]["v0"]["distance"]
        for a, b in zip(ours, usual)
        if a.report
    ]
    show("distance over the default's", f"{np.mean(ratios):.3f}, at most {max(ratios):.3f}", "1.1")
    seconds = np.concatenate([each.step_seconds for each in ours])
    fallbacks = sum(any(event["type"] == "fallback" for event in each.report["events"]) for each in ours)
    show(
        "a step",
        f"median {np.median(seconds):.3f} s, 99% in {np.quantile(seconds, 0.99):.2f} s; {fallbacks} runs fell back",
        "0.1 s, 4 s",
    )


def main(parts: list[str] | None = None) -> None:
    with ProcessPoolExecutor(2) as pool:
        for part in (dstar, builtin, generated, milp):
            if not parts or part.__name__ in parts:
                part(pool)


if __name__ == "__main__":
    main(sys.argv[1:])
