"""A trained network as an ONNX model, and its check by onnxruntime. Importing this needs the `onnx` extra."""

import json
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

import skyhaul
from skyhaul.dynamics.kernel import Array
from skyhaul.learning.network import Network

VERSION = 1  # of the model's inputs, outputs and metadata
VERSION_KEY = "skyhaul_format_version"
OPSET, IR_VERSION = 13, 7  # those of ONNX 1.8, which old runtimes on flight computers read
TOLERANCE = 1e-3  # of an action in [-1, 1]; rounding in float32 stays far under it
CHECKED_OBSERVATIONS = 256
_ACTIVATIONS = {"tanh": "Tanh", "relu": "Relu", "none": "Identity"}


class _Graph:
    """The nodes and constants of a graph that is being built."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        """Add a node, and return the name of its output. Each input is such a name, or else a constant."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = output or f"{operator.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.int64 if np.issubdtype(array.dtype, np.integer) else np.float32)
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name


def build(network: Network, columns: Array | None) -> bytes:
    """Return the ONNX file of a network that reads these `columns` of the observation, or all of them for None.

    The network's metadata must have the `observation_names`.
    """
    graph = _Graph()
    size: int | str = "size" if network.pool_after else len(network.metadata["observation_names"])
    inputs = "observation" if columns is None else graph.add("Gather", "observation", columns, axis=1)
    if _chooses_activities(network):
        outputs = _add_choice(graph, network, inputs)
    else:
        graph.add("Clip", _add_layers(graph, network, inputs), -1.0, 1.0, output="action")
        outputs = [helper.make_tensor_value_info("action", TensorProto.FLOAT, ["batch", len(network.layers[-1][1])])]
    observation = helper.make_tensor_value_info("observation", TensorProto.FLOAT, ["batch", size])
    model = helper.make_model(
        helper.make_graph(graph.nodes, "policy", [observation], outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="skyhaul",
        producer_version=skyhaul.__version__,
    )
    about = network.metadata | {VERSION_KEY: VERSION}
    helper.set_model_props(
        model, {key: each if isinstance(each, str) else json.dumps(each) for key, each in about.items()}
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def largest_difference(model: bytes, network: Network, columns: Array | None) -> float:
    """Run the model and the network on random observations, and return the largest difference in their outputs.

    For Dispatch it is in the scores, as a share of the largest. A choice other than the best allowed score counts as
    an infinite difference.
    """
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    rng = np.random.default_rng(0)
    observations = rng.uniform(-1, 1, (CHECKED_OBSERVATIONS, len(network.metadata["observation_names"])))
    observations *= rng.uniform(0, 1, (CHECKED_OBSERVATIONS, 1)) ** 2  # large inputs alone would all be clipped
    observations = observations.astype(np.float32)
    if not _chooses_activities(network):
        (actions,) = session.run(None, {"observation": observations})
        expected = network(observations if columns is None else observations[:, columns])
        return float(np.abs(actions - expected.clip(-1.0, 1.0)).max())
    masks = observations[:, :: _row_width(network)]
    masks[:] = masks > 0
    choices, scores = session.run(None, {"observation": observations})
    if not np.array_equal(choices, np.where(masks > 0, scores, -np.inf).argmax(axis=1)):
        return np.inf
    expected = network(observations)
    return float(np.abs(scores - expected).max() / max(np.abs(expected).max(), 1.0))


def _chooses_activities(network: Network) -> bool:
    return network.metadata["env"] == "Dispatch"


def _row_width(network: Network) -> int:
    """Return the number of features that a Dispatch network reads for each action."""
    return network.input_size if network.pool_after else network.input_size // len(network.layers[-1][1])


def _add_choice(graph: _Graph, network: Network, inputs: str) -> list[onnx.ValueInfoProto]:
    """Add the nodes that score Dispatch's actions and choose the best that is allowed. Return the outputs."""
    rows = graph.add("Reshape", inputs, [0, -1, _row_width(network)])
    mask = graph.add("Slice", rows, [0], [1], [2])  # the first feature of each row, shaped (batch, rows, 1)
    scores = _add_layers(graph, network, rows if network.pool_after else inputs, mask)
    graph.add("Flatten", scores, output="scores")
    allowed = graph.add("Greater", graph.add("Flatten", mask), 0.0)
    graph.add("ArgMax", graph.add("Where", allowed, "scores", -np.inf), output="action", axis=1, keepdims=0)
    return [
        helper.make_tensor_value_info("action", TensorProto.INT64, ["batch"]),
        helper.make_tensor_value_info("scores", TensorProto.FLOAT, ["batch", "actions"]),
    ]


def _add_layers(graph: _Graph, network: Network, values: str, mask: str = "") -> str:
    """Add the nodes that do what `Network.__call__` does, and return their output. Pooling needs the rows' `mask`."""
    for index, (weights, biases, activation) in enumerate(network.layers):
        if network.pool_after and index == network.pool_after:
            total = graph.add("ReduceSum", graph.add("Mul", values, mask), [1])
            mean = graph.add("Div", total, graph.add("Max", graph.add("ReduceSum", mask, [1]), 1.0))
            values = graph.add("Concat", values, graph.add("Expand", mean, graph.add("Shape", values)), axis=2)
        values = graph.add(_ACTIVATIONS[activation], graph.add("Add", graph.add("MatMul", values, weights.T), biases))
    return values
