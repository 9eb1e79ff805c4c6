"""Writing frames to an MP4 or a GIF file, one at a time, through the FFmpeg that comes with imageio-ffmpeg."""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio_ffmpeg
from PIL import Image

from skyhaul.scenarios import InputError

FPS = 30
SUFFIXES = (".mp4", ".gif")
_H264 = ("-c:v", "libx264", "-preset", "superfast", "-crf", "24", "-pix_fmt", "yuv420p", "-movflags", "+faststart")
_LOSSLESS = ("-c:v", "libx264rgb", "-preset", "ultrafast", "-qp", "0")


def check_even(size: tuple[int, int], option: str) -> None:
    """Raise an `InputError` about this option unless both sides are even, as players need of an MP4."""
    if any(side % 2 for side in size):
        fix = " by ".join(str(side + side % 2) for side in size)
        raise InputError("", option, f"must have even sides for an MP4; make it {fix}")


@contextlib.contextmanager
def video_writer(path: Path, size: tuple[int, int], fps: float = FPS) -> Iterator[Callable[[Image.Image], object]]:
    """Yield a function that adds a frame of this size. The suffix of `path` decides the format.

    Raises:
        OSError: the encoder has failed, as it does on a full disk.
    """
    raw = ("-f", "rawvideo", "-pix_fmt", "rgb0", "-s", "{}x{}".format(*size), "-r", str(fps), "-i", "-")
    is_gif = path.suffix.lower() == ".gif"
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        # A GIF's palette must suit all its frames, so they are first stored without loss.
        frames, palette = (str(Path(folder).absolute() / name) for name in ("frames.mkv", "palette.png"))
        with _ffmpeg(*raw, *((*_LOSSLESS, frames) if is_gif else (*_H264, str(path.absolute())))) as write:
            yield lambda frame: write(frame.tobytes("raw", "RGBX"))
        if is_gif:
            with _ffmpeg("-i", frames, "-vf", "palettegen", palette):
                pass
            mapping = "paletteuse=dither=none:diff_mode=rectangle"
            with _ffmpeg("-i", frames, "-i", palette, "-lavfi", mapping, str(path.absolute())):
                pass


@contextlib.contextmanager
def _ffmpeg(*arguments: str) -> Iterator[Callable[[bytes], object]]:
    """Run FFmpeg to its end, and yield the function that writes to its input. An error in the block stops it."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-loglevel", "error", *arguments]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors)
        assert process.stdin
        try:
            with contextlib.suppress(BrokenPipeError):  # its own message says more
                yield process.stdin.write
        except BaseException:
            process.kill()
            raise
        finally:
            process.communicate()
        if process.returncode:
            errors.seek(0)
            lines = errors.read().decode(errors="replace").strip().splitlines()
            raise OSError(f"the video encoder failed: {lines[-1] if lines else process.returncode}")
