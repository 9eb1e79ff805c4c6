"""The keywords that every environment takes."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from skyhaul.dynamics.records import ACTION_MODES
from skyhaul.scenarios.sections import NonNegative, Positive, Section, Share, parse, refuse

Pixels = Annotated[int, Field(ge=1, le=4096)]
Hertz = Annotated[int, Field(ge=1, le=100_000)]


class Randomize(Section):
    """Drawn anew each episode, and hidden: mass and capacity within plus or minus a share, and up to so much wind."""

    mass: Share = 0.0
    battery: Share = 0.0
    wind: NonNegative = 0.0


class Settings(Section):
    action_mode: Literal["motors", "attitude", "velocity"]
    physics_hz: Hertz
    control_hz: Hertz
    max_seconds: Positive | None = None
    range_sensors: Annotated[int, Field(ge=0, le=1024)] = 0
    camera: tuple[Pixels, Pixels] | None = None
    sensor_noise: NonNegative = 0.0
    action_delay: Annotated[int, Field(ge=0, le=1000)] = 0
    randomize: Randomize = Randomize()
    reward: Callable[..., Any] | None = None

    @property
    def mode(self) -> int:
        return ACTION_MODES[self.action_mode]

    @property
    def substeps(self) -> int:
        return self.physics_hz // self.control_hz

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.physics_hz % self.control_hz:
            raise refuse("control_hz", f"must divide physics_hz ({self.physics_hz}); {self.control_hz} does not")
        return self


def resolve_settings(env: str, given: dict[str, Any], control_hz: dict[str, int], **defaults: Any) -> Settings:
    """Fill in the env's defaults. `control_hz` has one for each action mode; it bends to the other rate if given."""
    values = defaults | {key: value for key, value in given.items() if value is not None}
    physics, control = values["physics_hz"], values.get("control_hz")
    if control is None and isinstance(physics, int | float):
        usual = control_hz.get(values["action_mode"], 1)
        values["control_hz"] = next((hz for hz in range(usual, 0, -1) if physics % hz == 0), 1)
    elif given.get("physics_hz") is None and isinstance(control, int) and control > 0:
        values["physics_hz"] = control * -(-physics // control)
    return parse(Settings, values, env)
