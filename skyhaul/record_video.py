"""`RecordVideo`: a wrapper that films episodes at 30 frames a second, whatever the length of the env's step."""

import contextlib
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.utils.save_video import capped_cubic_video_schedule

from skyhaul.envs.core.base import SkyhaulEnv, StepResult
from skyhaul.envs.core.settings import VIDEO_SIZE, Settings
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.envs.rendering.film import Film, between
from skyhaul.envs.rendering.story import CARD_SECONDS
from skyhaul.files import atomic_write
from skyhaul.runs.encoding import FPS, check_even, video_writer
from skyhaul.scenarios import InputError
from skyhaul.scenarios.sections import parse

DISPATCH_SPEED = 12.0  # times real time
PARKED_SPEEDUP = 10.0  # by default in Dispatch, while no vehicle flies


class RecordVideo(gym.Wrapper[Any, Any, Any, Any]):
    """Films episodes of any single Skyhaul env as MP4 files, and ends each on a card with the outcome.

    Gymnasium's own `RecordVideo` takes one frame for each step, and keeps all of them in memory. This one writes as it
    goes, and also films the flight within a step of Dispatch. It needs no `render_mode`.

    Args:
        env: the env, with any wrappers.
        video_folder: where `NAME_PREFIX-episode-N.mp4` is written, once that episode ends or the env is closed.
        episode_trigger: given N, whether to film that episode. By default they are 0, 1, 8, 27 and so on.
        name_prefix: how the files' names begin.
        camera: "chase", "overview" or "onboard".
        size: the width and the height, which must be even, in pixels.
        speed: how many s of flight a second of video shows. By default it is 1, and in Dispatch 12, with the
            time on the ground faster still.

    Raises:
        InputError: an argument cannot be used, or the env is Dispatch with `physics="model"`, where nothing flies.
        TypeError: the env is not one of Skyhaul's single envs.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        video_folder: str | os.PathLike[str],
        episode_trigger: Callable[[int], bool] | None = None,
        *,
        name_prefix: str = "rl-video",
        camera: str = "chase",
        size: tuple[int, int] = VIDEO_SIZE,
        speed: float | None = None,
    ) -> None:
        if not isinstance(inner := getattr(env, "unwrapped", None), SkyhaulEnv):
            raise TypeError(f"RecordVideo films one of Skyhaul's single envs, not {env}")
        super().__init__(env)
        self._inner = inner
        self._view = parse(
            Settings, dict(inner.settings) | {"render_size": size, "render_camera": camera}, "RecordVideo"
        )
        check_even(self._view.render_size, "size")
        if speed is not None and not 0 < speed < math.inf:
            raise InputError("RecordVideo", "speed", "must be a positive number, in times real time")
        self._speed, self._parked_speedup = speed or 1.0, 1.0
        if isinstance(inner, DispatchEnv):
            if not inner.flies:
                raise InputError("RecordVideo", "physics", "is 'model', in which nothing flies; use physics='full'")
            inner.set_step_callback(self._film_up_to)
            self._speed, self._parked_speedup = (speed, 1.0) if speed else (DISPATCH_SPEED, PARKED_SPEEDUP)
        self._folder, self._prefix = Path(video_folder).absolute(), name_prefix
        self._trigger = episode_trigger or capped_cubic_video_schedule
        self._episodes = 0
        self._file = contextlib.ExitStack()
        self._film: Film | None = None  # while an episode is being filmed

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Finish any video that is under way, reset the env, and begin the next if its episode is to be filmed.

        Args:
            seed: as the env takes it.
            options: likewise.

        Returns:
            The env's observation and info.
        """
        self._finish()
        result = super().reset(seed=seed, options=options)
        if self._trigger(self._episodes):
            size = self._view.render_size
            path = self._file.enter_context(atomic_write(self._folder / f"{self._prefix}-episode-{self._episodes}.mp4"))
            self._add_frame = self._file.enter_context(video_writer(path, size))
            self._film = self._inner.new_film(size, self._view.render_camera or "chase")
            self._last, self._next_time = self._inner.snapshot(), 0.0
            self._film_up_to(self._last)
        self._episodes += 1
        return result

    def step(self, action: Any) -> StepResult:
        """Step the env, and write the frames that fall within the step.

        Args:
            action: as the env takes it.

        Returns:
            What the env's step returns.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self._film:
            self._film_up_to(self._inner.snapshot())
        if terminated or truncated:
            self._finish()
        return observation, reward, terminated, truncated, info  # type: ignore[return-value]

    def close(self) -> None:
        """Finish any video that is under way, and close the env."""
        self._finish()
        super().close()

    def _film_up_to(self, snapshot: Snapshot) -> None:
        """Write the frames that are due between the last snapshot and this one."""
        if not self._film:
            return
        is_parked = all(vehicle.state["grounded"] for vehicle in snapshot.vehicles)
        speed = self._speed * (self._parked_speedup if is_parked else 1.0)
        self._next_time = min(self._next_time, snapshot.time + speed / FPS)
        while self._next_time <= snapshot.time:
            self._add_frame(self._film.frame(between(self._last, snapshot, self._next_time), speed))
            self._next_time += speed / FPS
        self._film.note(snapshot)
        self._last = snapshot

    def _finish(self) -> None:
        """Add the card if the episode has ended, and put the file in its place."""
        film, self._film = self._film, None
        with self._file:
            if film and self._last.outcome:
                frame = film.frame(self._last)
                for _ in range(round(CARD_SECONDS * FPS)):
                    self._add_frame(frame)
