"""The memory that a process keeps for each reset in a new world, and the CPU time that a reset and one step take.

It reads the resident size from `/proc`, so it needs Linux.
"""

import gc
import os
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from harness import show

import skyhaul  # noqa: F401  (registers the environments)

WARM_UP_RESETS = 20  # in which the allocator's pools fill
CASES = {  # the env, its arguments, and the resets that are measured
    "Navigate": ("Navigate", {}, 300),
    "Navigate with a camera": ("Navigate", {"camera": (32, 24)}, 300),
    "Navigate with rgb_array": ("Navigate", {"render_mode": "rgb_array"}, 300),
    "Delivery with a camera": ("Delivery", {"camera": (32, 24)}, 100),
    "Dispatch with rgb_array": ("Dispatch", {"render_mode": "rgb_array", "physics": "model"}, 100),
}


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cost_of_a_reset(name: str, arguments: dict, resets: int) -> tuple[float, float]:
    """The megabytes kept and the seconds taken by a reset, with the step and the picture that build its world."""
    with gym.make(f"skyhaul/{name}-v0", **arguments) as env:

        def run(seeds: range) -> None:
            for seed in seeds:
                env.reset(seed=seed)
                env.step(np.zeros(env.action_space.shape, env.action_space.dtype))
                if env.render_mode:
                    env.render()

        run(range(WARM_UP_RESETS))
        before, start = resident_megabytes(), time.process_time()
        run(range(WARM_UP_RESETS, WARM_UP_RESETS + resets))
        seconds = time.process_time() - start
        return (resident_megabytes() - before) / resets, seconds / resets


def main() -> None:
    for label, (name, arguments, resets) in CASES.items():
        megabytes, seconds = cost_of_a_reset(name, arguments, resets)
        show(f"{label}: MB kept by a reset; its CPU time", f"{megabytes:.3f}; {1000 * seconds:.0f} ms", "0.05")


if __name__ == "__main__":
    main()
