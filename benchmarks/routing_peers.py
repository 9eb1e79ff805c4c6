"""OR-Tools and PyVRP on problems of like vehicles with no battery. Each returns vehicles and distance, or None.

Both work in whole numbers, so times are rounded up to a thousandth; distances are measured again unrounded.
"""

import numpy as np

from skyhaul.planners.activities.model import Problem, ServiceWindow

SCALE = 1000
VEHICLE_COST = 10_000 * SCALE


def _window(appointment: ServiceWindow) -> tuple[int, int, int]:
    """The earliest and latest start, and the service."""
    service, opens, closes = appointment
    return round(SCALE * (opens - service)), round(SCALE * (closes - service)), round(SCALE * service)


def _whole(matrix: np.ndarray) -> np.ndarray:
    return np.ceil(SCALE * matrix).astype(int)


def or_tools(problem: Problem, seconds: float) -> tuple[int, float] | None:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    vehicle = problem.vehicles[0]
    calls = [(vehicle.start, 0, (0, round(SCALE * vehicle.deadline), 0))]
    for job in problem.jobs:
        calls += [(node, job.mass, _window(job.service_window("collect"))) for node in job.sources]
        calls.append((job.target, job.mass_change("finish"), _window(job.service_window("finish"))))
    nodes, masses, windows = zip(*calls)
    metres, index_of = vehicle.lengths[np.ix_(nodes, nodes)], {node: k for k, node in enumerate(nodes)}
    manager = pywrapcp.RoutingIndexManager(len(nodes), len(problem.vehicles), 0)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(_whole(metres).tolist()))
    model.SetFixedCostOfAllVehicles(VEHICLE_COST)
    times = _whole(vehicle.seconds[np.ix_(nodes, nodes)]) + np.array(windows)[:, 2:]
    model.AddDimension(model.RegisterTransitMatrix(times.tolist()), windows[0][1], windows[0][1], False, "time")
    loads = model.RegisterUnaryTransitVector([int(mass) for mass in masses])
    model.AddDimension(loads, 0, int(vehicle.capacity), True, "load")
    clock = model.GetDimensionOrDie("time")
    for k, (early, late, _) in enumerate(windows[1:], 1):
        clock.CumulVar(manager.NodeToIndex(k)).SetRange(early, late)
    for job in (job for job in problem.jobs if job.sources):
        first, second = (manager.NodeToIndex(index_of[node]) for node in (job.sources[0], job.target))
        model.AddPickupAndDelivery(first, second)
        model.solver().Add(model.VehicleVar(first) == model.VehicleVar(second))
        model.solver().Add(clock.CumulVar(first) <= clock.CumulVar(second))
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PARALLEL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromSeconds(seconds)
    if not (answer := model.SolveWithParameters(settings)):
        return None
    legs = [(manager.IndexToNode(i), manager.IndexToNode(answer.Value(model.NextVar(i)))) for i in range(model.Size())]
    return sum(start == 0 and end != 0 for start, end in legs), sum(metres[leg] for leg in legs)


def py_vrp(problem: Problem, seconds: float) -> tuple[int, float] | None:
    from pyvrp import Model
    from pyvrp.stop import MaxRuntime

    vehicle, model = problem.vehicles[0], Model()
    spots = [model.add_location(0, 0) for _ in vehicle.seconds]
    model.add_depot(spots[vehicle.start])
    deadline = round(SCALE * vehicle.deadline)
    model.add_vehicle_type(
        len(problem.vehicles), int(vehicle.capacity), fixed_cost=VEHICLE_COST // 10, tw_late=deadline
    )
    for job in problem.jobs:
        early, late, service = _window(job.service_window("finish"))
        if job.sources:
            ends = spots[job.sources[0]], spots[job.target]
            model.add_shipment(*ends, *_window(job.service_window("collect")), early, late, service, int(job.mass))
        else:
            model.add_client(spots[job.target], int(job.mass), service_duration=service, tw_early=early, tw_late=late)
    metres, times = np.round(SCALE * vehicle.lengths).astype(int), _whole(vehicle.seconds)
    for start, end in np.ndindex(metres.shape):
        model.add_edge(spots[start], spots[end], metres[start, end], times[start, end])
    best = model.solve(MaxRuntime(seconds), display=False).best
    return (best.num_routes(), best.distance() / SCALE) if best.is_feasible() else None
