"""The CPU time of whole processes, with an empty cache of kernels and then with the cache that they leave.

The baseline is a process that imports Numba and PyBullet, and compiles a function of one line.
"""

import os
import resource
import subprocess
import sys
import tempfile

from harness import show

BASELINE = "import numba, pybullet; numba.njit(lambda x: x + 1)(1.0)"
STEP = "import gymnasium as gym, skyhaul; env = gym.{}; env.reset(seed=0); env.step(env.action_space.sample())"
CASES = {  # the arguments of Python, and the targets of the first runs in CPU seconds
    "the first step of Hover": (["-c", STEP.format("make('skyhaul/Hover-v0')")], ("7", "")),
    "the first step of a batch of Hover": (["-c", STEP.format("make_vec('skyhaul/Hover-v0', 1024)")], ("7", "")),
    "skyhaul run delivery --no-video": (["-m", "skyhaul", "run", "delivery", "--no-video"], ("35", "6", "6")),
}


def cpu_seconds(arguments: list[str], folder: str) -> float:
    """The user and system time of a Python process that works in `folder`, and keeps its cache there."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=folder, env=environment)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        baseline = min(cpu_seconds(["-c", BASELINE], folder) for _ in range(3))
    show("the baseline", f"{baseline:.2f} CPU s")
    for name, (arguments, targets) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            for number, target in enumerate(targets, 1):
                seconds = cpu_seconds(arguments, folder)
                show(f"{name}, run {number}", f"{seconds:.1f} CPU s, {seconds / baseline:.1f} baselines", target)


if __name__ == "__main__":
    main()
