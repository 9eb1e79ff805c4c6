"""How each env's baselines are trained. The shipped weights come from these values and the seed 0."""

from dataclasses import dataclass, field
from typing import Any

from skyhaul.learning import dispatch_model

_ROUGH = {"sensor_noise": 1, "randomize": {"delay": 1}}  # so that the weights stand what a real aircraft adds


@dataclass(frozen=True)
class Cloning:
    """The settings of DAgger.

    Attributes:
        steps: the default number of steps that the teacher labels.
        rounds: of flying and fitting, among which those steps are shared.
        teacher: the name of the teacher, as `make_teacher` takes it.
        env_count: the episodes that are flown side by side.
        kept_share: the share of the steps that is kept. Consecutive steps are much alike.
        passes: how often the fitting reads a sample, for each step that is flown.
        batch_size: the samples of one update.
        learning_rate: its peak, from which it falls to nothing over the whole run.
        noise: the standard deviation of what is added to the continuous actions that are flown.
        ignored: the beginnings of the names of the entries of the observation that the network does not read.
    """

    steps: int
    rounds: int = 10
    teacher: str = "planner"
    env_count: int = 1
    kept_share: float = 1.0
    passes: float = 40.0
    batch_size: int = 256
    learning_rate: float = 3e-3
    noise: float = 0.03
    ignored: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hyperparameters:
    """All that differs between the envs' baselines.

    Attributes:
        steps: the default number of steps of PPO, with any cloning that comes first.
        env_count: the episodes that PPO flies side by side.
        ppo: keywords of Stable-Baselines3's PPO.
        cloning: the settings of `bc`, or None if nothing can teach in this env.
        layers: the widths of the actor's hidden layers.
        log_std: the logarithm of the first standard deviation of PPO's actions.
        cloned_share: the share of PPO's steps in which it first clones the teacher.
        critic_share: the share of them after that, in which only the critic learns.
        arguments: the env's arguments in training, unless the user gives one of them.
    """

    steps: int
    env_count: int
    ppo: dict[str, Any]
    cloning: Cloning | None
    layers: tuple[int, ...] = (64, 64)
    log_std: float = -1.5
    cloned_share: float = 0.0
    critic_share: float = 0.0
    arguments: dict[str, Any] = field(default_factory=dict)


_FLIGHT_PPO = {"n_steps": 32, "batch_size": 1024}
# A network that reads the raw instruments, which say where it is on the map, or the time, learns what does not hold
# elsewhere. One that reads its last action learns to repeat that.
_NOT_RELATIVE = ("drone.", "time", "past_action")

HYPERPARAMETERS = {
    "Hover": Hyperparameters(
        6_000_000, 256, _FLIGHT_PPO | {"gamma": 0.985}, Cloning(300_000, env_count=16), arguments=_ROUGH
    ),
    "Navigate": Hyperparameters(
        4_000_000,
        256,
        _FLIGHT_PPO | {"gamma": 0.99},
        Cloning(600_000, teacher="route", env_count=64, kept_share=0.5, passes=15, ignored=_NOT_RELATIVE),
        layers=(128, 128),
    ),
    "Track": Hyperparameters(
        4_000_000, 256, _FLIGHT_PPO | {"gamma": 0.98}, Cloning(200_000, env_count=16), log_std=-2.0, arguments=_ROUGH
    ),
    "Delivery": Hyperparameters(
        12_000_000,
        256,
        {"n_steps": 128, "batch_size": 4096, "learning_rate": 2e-5, "n_epochs": 2},
        Cloning(8_000_000, 20, "reactive", 512, 0.25, 4.0, 512, 2e-3, ignored=_NOT_RELATIVE),
        layers=(256, 192, 128),
        log_std=-3.0,
        cloned_share=2 / 3,
        critic_share=1 / 12,
    ),
    "Task": Hyperparameters(2_000_000, 256, _FLIGHT_PPO | {"gamma": 0.99}, None),
    "Dispatch": Hyperparameters(
        dispatch_model.PPO_STEPS,
        dispatch_model.ENV_COUNT,
        dispatch_model.PPO_SETTINGS,
        Cloning(dispatch_model.CLONING_STEPS, rounds=5, teacher=dispatch_model.TEACHER),
    ),
    "Mission": Hyperparameters(200_000, 4, {"n_steps": 512, "batch_size": 256, "gamma": 0.999}, Cloning(50_000)),
}
