"""The command `render`."""

import re
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import skyhaul

MIN_SIDE, MAX_SIDE = 16, 4096  # pixels


def render(
    run_dir: Annotated[Path, Argument(help="A folder that 'skyhaul run' wrote.")],
    out: Annotated[Path, Option(help="The video to write: FILE.mp4 or FILE.gif.")],
    camera: Annotated[Literal["chase", "overview", "onboard"], Option(help="Where to look from.")] = "chase",
    size: Annotated[str, Option(metavar="WxH", help="The width and the height, in pixels.")] = "1280x720",
    vehicle: Annotated[str | None, Option(help="The vehicle to follow.", show_default="whichever flies")] = None,
    start: Annotated[float, Option("--from", help="The time of the flight to begin at, in seconds.")] = 0.0,
    end: Annotated[float | None, Option("--to", help="The time to end at.", show_default="the flight's end")] = None,
    speed: Annotated[float | None, Option(help="Times real time.", show_default="a time-lapse")] = None,
    fps: Annotated[float | None, Option(min=1, max=60, help="Frames a second.", show_default="30; GIF 12.5")] = None,
) -> None:
    """Draw a stored run as a video, without flying it again."""
    pixels = _parse_size(size)
    from skyhaul.cli.display import Display
    from skyhaul.runs.video import VideoOptions, render_run

    options = VideoOptions(camera, pixels, vehicle, start, end, speed, fps)
    with Display() as display:
        seconds = render_run(run_dir, out, options, display.video_progress)
    display.echo(f"Wrote {out}: {seconds:.1f} s of video in {out.stat().st_size / 1e6:.1f} MB")


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,5})\s*[xX\N{MULTIPLICATION SIGN}]\s*([0-9]{1,5})\s*", text)
    if not match or not all(MIN_SIDE <= int(side) <= MAX_SIDE for side in match.groups()):
        problem = f"{text!r} is not a width and a height from {MIN_SIDE} to {MAX_SIDE} pixels; write it as 1280x720"
        raise skyhaul.InputError("", "--size", problem)
    return int(match[1]), int(match[2])
