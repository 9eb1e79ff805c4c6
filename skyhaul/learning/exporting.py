"""`skyhaul.export_policy`. This module imports ONNX only when the function is called."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from skyhaul.files import atomic_write, check_overwrite
from skyhaul.learning.network import Network
from skyhaul.learning.policies import BUILT_IN_POLICIES, load_policy, policy_source
from skyhaul.learning.recipes import ENVS, EnvConfig
from skyhaul.learning.trained import NetworkPolicy, load_weights
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require_extra

_NO_NETWORK = "is not a trained network; give ppo, bc, a policy.npz or the folder of a training run"


def export_policy(policy: str | os.PathLike[str], path: str | os.PathLike[str], env: Any = None) -> float:
    """Write trained weights as an ONNX model, once onnxruntime has been seen to act as the policy does.

    The model takes `observation`, of the shape (batch, size), and gives `action`, clipped or masked as the env needs
    it. Its metadata has the names of the observation's entries, the action mode and the control rate.

    Args:
        policy: the name of shipped weights, such as `ppo`; a weights file; or the folder of a training run.
        path: the file to write, which must end in `.onnx`.
        env: the environment that the model is for, as `load_policy` takes it. Shipped weights need it. For a file or a
            folder, None means the one in which it was trained.

    Returns:
        The largest difference that the check found between an output of onnxruntime and that of the policy.

    Raises:
        InputError: the `onnx` extra is not installed, the policy is not a network that fits the environment, the check
            fails, or the file cannot be written.
    """
    require_extra("onnx")
    from skyhaul.learning import onnx_model

    name, file = os.fspath(policy), Path(path)
    if file.suffix.lower() != ".onnx":
        raise InputError(file, "--out", "must be a file whose name ends in .onnx")
    check_overwrite(file.parent, [file.name], file.name, onnx_model.VERSION_KEY.encode())
    if env is None:
        network, columns = _named_network(name), None
    else:
        network, columns = _network_in(name, env)
    model = onnx_model.build(network, columns)
    difference = onnx_model.largest_difference(model, network, columns)
    if not difference <= onnx_model.TOLERANCE:
        problem = (
            f"differs by {difference:.2g} in onnxruntime, so nothing is written; check that its weights are finite"
        )
        raise InputError(name, "", problem)
    with atomic_write(file) as unfinished:
        unfinished.write_bytes(model)
    return difference


def _network_in(name: str, env: Any) -> tuple[Network, Any]:
    """Return the network with the env's names for the observation, and the columns of that which it reads."""
    policy = load_policy(name, env)
    if not isinstance(policy, NetworkPolicy):
        raise InputError(name, "", _NO_NETWORK)
    if policy.row_width not in (0, policy.network.input_size):
        wanted = policy.network.input_size > policy.row_width
        raise InputError(name, "lookahead", f"was {wanted} in its training; give the env lookahead={wanted}")
    names = {"observation_names": policy.observation_names}
    return replace(policy.network, metadata=policy.network.metadata | names), policy.columns


def _named_network(name: str) -> Network:
    """Return the network of a file or folder, with the names of its observation. Older files do not hold those."""
    policy_source(name)  # so that a wrong name gets its advice
    if name in BUILT_IN_POLICIES:
        raise InputError(name, "--env", "is needed to find shipped weights; give one, such as skyhaul/Hover-v0")
    if not Path(name).exists():
        raise InputError(name, "", _NO_NETWORK)
    network = load_weights(Path(name))
    about = network.metadata
    if "observation_names" in about:
        return network
    if about.get("env") in ENVS:
        keys = ("action_mode", "control_hz") if about["env"] == "Mission" else ("vehicle", "action_mode", "control_hz")
        config = EnvConfig(about["env"], {key: about[key] for key in keys if key in about})
        with contextlib.suppress(InputError), config.make() as env:
            return _network_in(name, env)[0]
    raise InputError(name, "--env", "is needed to name this file's observation; give the env as it was in training")
