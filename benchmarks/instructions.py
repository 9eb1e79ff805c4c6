"""The instructions that the compiler emits for the physics of a batch, for every vehicle kind and action mode.

It needs an x86 processor. A batch's kernel also holds resets, which are scalar, so this counts the arithmetic in the
loop that takes the physics steps. It is the longest loop that has no other loop in it.
"""

import os
import re
import tempfile
from collections import Counter
from itertools import product

ARITHMETIC = re.compile(r"^\s+v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz]mm)\d+", re.M)
BITS = {"xmm": 128, "ymm": 256, "zmm": 512}


def physics_loop(assembly: str) -> str:
    labels = {match[1]: match.start() for match in re.finditer(r"^(\.?LBB\w+):", assembly, re.M)}
    jumps = [(labels[match[1]], match.end()) for match in re.finditer(r"^\s+j\w+\s+(\.?LBB\w+)", assembly, re.M)]
    loops = [(start, end) for start, end in jumps if start < end]
    innermost = [(a, b) for a, b in loops if not any(a <= c and d < b for c, d in loops)]
    return max((assembly[start:end] for start, end in innermost), key=lambda loop: len(ARITHMETIC.findall(loop)))


def count_arithmetic(name="Navigate", **arguments) -> Counter:
    """The physics loop's arithmetic instructions by their width in bits, which is 64 for one number at a time."""
    import gymnasium as gym
    import numba
    import numpy as np

    import skyhaul  # noqa: F401  (registers the environments)
    from skyhaul.envs.tasks.blocks import step_kernel

    envs = gym.make_vec(f"skyhaul/{name}-v0", 1, **arguments)
    kernel = step_kernel(envs._variant)
    envs._team.run = lambda _, *rest: kernel.compile(tuple(map(numba.typeof, (envs._team.new_job(), 0, *rest))))
    # This now only compiles, so that the code may be for another processor.
    envs._run_kernel(envs._everyone, 0, np.empty((0, 0)), envs._everyone)
    found = ARITHMETIC.findall(physics_loop(kernel.inspect_asm(kernel.signatures[0])))
    return Counter(BITS[register] if packed == "p" else 64 for packed, register in found)


def count_all() -> dict[str, Counter]:
    """Numba can show only what it has compiled in this process, so the cache must be empty."""
    from skyhaul.dynamics.records import ACTION_MODES

    cases = {
        f"{model}, {mode}": {"vehicle": model, "action_mode": mode}
        for model, mode in product(("m100", "aerosonde", "dubins"), ACTION_MODES)
    }
    places = {"a": {"at": [0, 0], "radius": 5}, "b": {"at": [200, 0], "radius": 5}}
    vehicles = [{"name": "v", "start": "a", "end": "b"}]
    gusty = {"version": 1, "world": {"wind": {"turbulence": "light"}}, "places": places, "vehicles": vehicles}
    cases["m100, velocity, in turbulence"] = {"scenario": gusty}
    cases["m100, velocity, with landings"] = {"name": "Delivery"}
    return {name: count_arithmetic(**arguments) for name, arguments in cases.items()}


def vector_share(counts: Counter) -> float:
    return 1 - counts[64] / counts.total()


def main() -> None:
    from harness import show

    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        for name, counts in count_all().items():
            figure = f"{vector_share(counts):.0%} of {counts.total()} are vector instructions, of {max(counts)} bits"
            show(f"arithmetic of a physics step: {name}", figure)


if __name__ == "__main__":
    main()
