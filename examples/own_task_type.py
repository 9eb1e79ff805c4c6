"""Add a task type from outside the package, then plan, fly and draw a mission that uses it."""

from typing import Literal

from pydantic import Field

import skyhaul
from skyhaul.scenarios import Task, WorkStep, register_task_type

SECONDS_PER_LITRE = 20


@register_task_type
class WaterSample(Task):
    """Pump water aboard while hovering over a lake, then land at a laboratory and hand it in."""

    type: Literal["water_sample"]
    lake: str
    laboratory: str
    litres: float = Field(default=0.25, gt=0)

    def steps(self, places):
        return [
            WorkStep("pump", [self.lake], SECONDS_PER_LITRE * self.litres, airborne=True, mass=self.litres),
            WorkStep("hand_in", [self.laboratory], self.service_seconds, colour="#ae3ec9"),
        ]

    def problems(self, places):
        if self.lake == self.laboratory:
            yield "laboratory", "is the lake itself; name a place on land"


scenario = {
    "version": 1,
    "name": "water samples",
    "world": {"bounds": [0, 0, 400, 300]},
    "places": {
        "institute": {"at": [40, 40], "radius": 10},
        "north lake": {"at": [200, 240], "radius": 30, "altitude": 3},
        "east lake": {"at": [340, 90], "radius": 30, "altitude": 3},
    },
    "vehicles": [{"name": "quad", "model": "m100", "start": "institute", "end": "institute"}],
    "tasks": [
        {"name": "north", "type": "water_sample", "lake": "north lake", "laboratory": "institute"},
        {"name": "east", "type": "water_sample", "lake": "east lake", "laboratory": "institute", "litres": 0.4},
    ],
}

print(f"The plan takes {skyhaul.plan(scenario).makespan:.0f} s")
flight = skyhaul.fly(scenario)
flight.save("runs/water-samples")  # see gantt.png, map.png and report.html
print([event["type"] for event in flight.report["events"] if event["task"]])
print("outcome:", flight.reason)
