"""The keyword arguments that every environment takes."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from skyhaul.dynamics.records import ACTION_MODES
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.vehicles import SensorGrade
from skyhaul.scenarios.sections import NonNegative, Positive, Section, Share, field_error, parse

FramePixels = Annotated[int, Field(ge=16, le=4096)]
Pixels = Annotated[int, Field(ge=1, le=4096)]
Hertz = Annotated[int, Field(ge=1, le=100_000)]
Steps = Annotated[int, Field(ge=0, le=1000)]

DEFAULTS: dict[str, Any] = {"action_mode": "velocity", "physics_hz": 120}  # unless an env has its own
VIDEO_SIZE = (1280, 720)  # pixels, of the videos that Skyhaul writes itself
CHANGEABLE = ("randomize", "sensor_noise", "action_delay")  # the settings that may change between episodes


class Randomize(Section):
    """Domain randomisation. The values are drawn uniformly for each episode, and hidden from the agent.

    Args:
        mass: the largest change in a vehicle's mass, either way, as a fraction.
        battery: the largest change in its battery's capacity, either way, as a fraction.
        wind: the largest steady wind that is added, in any direction, m/s.
        inertia: the largest change in its moments of inertia, either way, as a fraction.
        thrust: the largest change in the thrust of its rotors or propeller, either way, as a fraction.
        motor_lag: the largest change in the time constant of its motors and servos, either way, as a fraction.
        delay: the most control steps that are added to `action_delay`.
        sensor_bias: the level of constant errors in the readings. At 1, each axis is off by up to 2 cm, 3 cm/s,
            0.3 degrees, 0.01 rad/s and 0.05 m/s^2.
    """

    mass: Share = 0.0
    battery: Share = 0.0
    wind: NonNegative = 0.0
    inertia: Share = 0.0
    thrust: Share = 0.0
    motor_lag: Share = 0.0
    delay: Steps = 0
    sensor_bias: NonNegative = 0.0


class Settings(Section):
    """The keyword arguments that the environments share.

    Args:
        action_mode: what a flight command sets: "velocity", "attitude", "rates" or "motors".
        physics_hz: the rate of physics steps, Hz.
        control_hz: the rate of flight commands, Hz. It must divide `physics_hz`.
        max_seconds: the simulated time at which an episode is truncated, s, or None for the env's own limit.
        range_sensors: the number of horizontal rays, evenly spaced. Each reads 1 at the distance of 5 s of cruise.
        camera: the width and height of the first vehicle's forward camera, pixels. With a camera, the observation is
            a dict of `vector`, `colour` and `depth`.
        depth: the width and height of a depth camera in its place, pixels. This is many times faster, and works in
            batches. The observation is then a dict of `vector` and `depth`, whose shape is (1, height, width).
        render_size: the width and the height of what `render` returns, in pixels.
        render_camera: where `render` looks from: "chase", "overview" or "onboard". By default it is "chase", and in
            Dispatch "overview".
        sensors: "perfect" or "realistic" for every vehicle, or None for what the scenario gives each, which by
            default is perfect. Realistic ones have biases, noise and drift, and a gauge that counts coulombs.
        sensor_noise: the level of white noise on top of those. At 1 its standard deviations are 2 cm, 3 cm/s,
            0.3 degrees, 0.01 rad/s, 0.05 m/s^2, and 0.5% of voltage and current.
        action_delay: the number of control steps before a flight command takes effect.
        randomize: how much the vehicle, the wind, the delay and the sensors vary between episodes; see `Randomize`.
        past_actions: the number of the agent's latest actions that the observation holds, newest first.
        true_state: whether `info["true_state"]` holds the state without errors, and the hidden values, for a critic.
        reward: a `function(state, observation, action, default_reward)` whose result replaces the reward. `state` is
            the true state of the first vehicle. A function that also has the parameter `states` gets every vehicle's.
    """

    action_mode: Literal["motors", "rates", "attitude", "velocity"]
    physics_hz: Hertz
    control_hz: Hertz
    max_seconds: Positive | None = None
    range_sensors: Annotated[int, Field(ge=0, le=1024)] = 0
    camera: tuple[Pixels, Pixels] | None = None
    depth: tuple[Pixels, Pixels] | None = None
    render_size: tuple[FramePixels, FramePixels] = (704, 400)  # Gymnasium's RecordVideo keeps every frame in memory
    render_camera: Literal["chase", "overview", "onboard"] | None = None
    sensors: SensorGrade | None = None
    sensor_noise: NonNegative = 0.0
    action_delay: Steps = 0
    randomize: Randomize = Randomize()
    past_actions: Steps = 0
    true_state: bool = False
    reward: Callable[..., Any] | None = None

    @property
    def mode(self) -> int:
        """The action mode as the integer code that kernels use."""
        return ACTION_MODES[self.action_mode]

    @property
    def substeps(self) -> int:
        """The number of physics steps in a control step."""
        return self.physics_hz // self.control_hz

    @property
    def max_delay(self) -> int:
        """The most control steps before a flight command takes effect, in any episode."""
        return self.action_delay + self.randomize.delay

    def changed(self, changes: Mapping[str, Any], others: Collection[str] = ()) -> "Settings":
        """Return later episodes' settings. Raise `InputError` for a key in neither CHANGEABLE nor `others`."""
        known = (*CHANGEABLE, *others)
        for key in changes:
            if key not in known:
                raise InputError("", str(key), f"cannot be changed between episodes; {suggest(str(key), known)}")
        return parse(Settings, dict(self) | {key: changes[key] for key in changes if key in CHANGEABLE}, "")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.physics_hz % self.control_hz:
            raise field_error("control_hz", f"must divide physics_hz ({self.physics_hz}); {self.control_hz} does not")
        if self.camera and self.depth:
            raise field_error("depth", "cannot be used with camera, which has a depth image too; leave one of them out")
        return self


def resolve_settings(env: str, given: dict[str, Any], control_hz: dict[str, int], **defaults: Any) -> Settings:
    """Return the checked settings: those `given` by the user, over the env's `defaults`.

    `env` is the name for error messages, and `control_hz` has the default control rate of each action mode. A rate
    that the user leaves out is made to fit the other: the control rate falls to a divisor of the physics rate, or the
    physics rate rises to a multiple of the control rate.
    """
    values = DEFAULTS | defaults | {key: value for key, value in given.items() if value is not None}
    physics, control = values["physics_hz"], values.get("control_hz")
    if control is None and isinstance(physics, int | float):
        max_hz = control_hz.get(values["action_mode"], 1)
        values["control_hz"] = next((hz for hz in range(max_hz, 0, -1) if physics % hz == 0), 1)
    elif given.get("physics_hz") is None and isinstance(control, int) and control > 0:
        values["physics_hz"] = control * -(-physics // control)  # a division that rounds up
    return parse(Settings, values, env)
