"""An ONNX model: a step for each layer. An operation is one multiplication, addition or test."""

import math
from collections.abc import Mapping
from typing import Any

from simulator.errors import quote

from .graph import Step

Shape = list[int]


def _each(names: str, operations: float) -> dict[str, float]:
    return dict.fromkeys(names.split(), operations)


# For each number of its output. A function such as exp counts as one.
PER_OUTPUT = (
    _each("Reshape Flatten Squeeze Unsqueeze Identity Dropout Shape", 0)
    | _each("Relu Add Sub Mul Div Neg Abs Sqrt Exp Log Pow Tanh Erf Max Min Cast Where", 1)
    | _each("Concat Split Slice Gather Pad Transpose Expand Tile", 1)
    | _each("LeakyRelu PRelu Clip BatchNormalization", 2)
    | _each("Sigmoid HardSigmoid Elu Softmax LogSoftmax", 4)
    | _each("HardSwish Gelu LayerNormalization InstanceNormalization", 8)
)
PER_INPUT = "GlobalAveragePool GlobalMaxPool ReduceMean ReduceSum ReduceMax ArgMax".split()  # noqa: SIM905


def model_steps(
    content: bytes, cycles_per_operation: float, stated: Mapping[str, float]
) -> list[Step]:
    """`stated` has the operations for each output number, by operator. Raises ValueError."""
    graph, tensors = _inferred(content)
    weights = {each.name for each in graph.initializer}
    makers: dict[str, str | None] = {
        each.name: None for each in graph.input if each.name not in weights
    }
    layers = []
    for node in graph.node:  # one that depends on no input only makes weights
        if any(name in makers for name in node.input):
            name = node.name or node.output[0]
            layers.append((name, node))
            makers |= dict.fromkeys(node.output, name)
    used = {name for _, node in layers for name in node.input} | {
        each.name for each in graph.output
    }
    made = {name: used.intersection(node.output) for name, node in layers}
    if len(made) < len(layers):
        raise ValueError("two layers have the same name. Give each its own")

    def shape(name: str) -> Shape:
        if name not in tensors:
            raise ValueError(
                f"the shape of {quote(name)} is unknown. Export the model with fixed sizes"
            )
        return tensors[name][0]

    def bits(names: set[str]) -> float:
        return float(sum(math.prod(shape(name)) * tensors[name][1] for name in names))

    counts = {name: _operations(node, shape, stated) for name, node in layers}
    if unknown := sorted({node.op_type for name, node in layers if counts[name] is None}):
        raise ValueError(
            f"the cost of {', '.join(unknown)} is unknown. Give the operations for each number of "
            f"its output, as in 'operations: {{{unknown[0]}: 10}}'"
        )
    steps = []
    for tensor in [name for name, maker in makers.items() if maker is None]:
        if sum(tensor in node.input for _, node in layers) > 1:
            # As a step's output, an input that several layers read goes only once to each place.
            name = makers[tensor] = f"input {tensor}"
            made[name] = {tensor}
            steps.append(Step(name, 0.0, bits({tensor}), bits({tensor})))
    for name, node in layers:
        taken: dict[str | None, set[str]] = {}
        for tensor in filter(makers.__contains__, node.input):
            taken.setdefault(makers[tensor], set()).add(tensor)
        own = bits(taken.pop(None, set()))
        after = {str(n): None if each == made[str(n)] else bits(each) for n, each in taken.items()}
        cycles = cycles_per_operation * (counts[name] or 0.0)
        steps.append(Step(name, cycles, own, bits(made[name]), after))
    return steps


def _operations(node: Any, shape: Any, stated: Mapping[str, float]) -> float | None:
    kind = node.op_type
    values: Any = {each.name: list(each.ints) or each.i for each in node.attribute}
    has_bias = len(node.input) > 2
    if kind in PER_INPUT and kind not in stated:
        return math.prod(shape(node.input[0]))
    if kind in stated or kind in PER_OUTPUT:
        each = stated.get(kind, PER_OUTPUT.get(kind, 0.0))
    elif kind == "Conv":
        each = 2 * math.prod(shape(node.input[1])[1:]) + has_bias
    elif kind == "Gemm":
        each = 2 * shape(node.input[0])[0 if values.get("transA") else 1] + has_bias
    elif kind == "MatMul":
        each = 2 * shape(node.input[0])[-1]
    elif kind in ("MaxPool", "AveragePool"):
        each = math.prod(values["kernel_shape"])
    elif kind == "LRN":
        each = 2 * values["size"] + 4
    elif kind == "Sum":
        each = len(node.input) - 1
    else:
        return None
    outputs = node.output if kind == "Split" else node.output[:1]
    return each * sum(math.prod(shape(name)) for name in outputs)


def _inferred(content: bytes) -> tuple[Any, dict[str, tuple[Shape, int]]]:
    """The graph, and each tensor's shape and the bits of one of its numbers. A batch is one."""
    try:
        import onnx
    except ImportError:
        raise ValueError('reading ONNX needs a package. Run: pip install ".[onnx]"') from None
    try:
        model = onnx.load_model_from_string(content)
        for each in model.graph.input:
            for first in each.type.tensor_type.shape.dim[:1]:
                first.dim_value = first.dim_value or 1
        graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
    except Exception as error:
        raise ValueError(f"this is not an ONNX model ({error}). Export it again") from None
    kinds = {each.name: (list(each.dims), each.data_type) for each in graph.initializer}
    for each in (*graph.input, *graph.value_info, *graph.output):
        tensor = each.type.tensor_type
        sizes = [dim.dim_value for dim in tensor.shape.dim]
        if tensor.HasField("shape") and all(size > 0 for size in sizes):
            kinds[each.name] = sizes, tensor.elem_type
    width = onnx.helper.tensor_dtype_to_np_dtype
    return graph, {name: (sizes, 8 * width(kind).itemsize) for name, (sizes, kind) in kinds.items()}
