"""The network under ONNX Runtime, and under NumPy: the time of each, and that they agree.

Reading the weights for NumPy needs the extra ``train``. Set ``OMP_NUM_THREADS=1``, since ONNX
Runtime gets one thread too.
"""

import numpy as np
import onnx

import itcnb
from benchmarks.common import side_by_side
from itcnb.methods.learned import net
from itcnb.methods.learned.network import run_network
from itcnb.methods.learned.prediction import layers_on, network_grid


def convolve(values: np.ndarray, kernels: np.ndarray, bias: np.ndarray, stride: int) -> np.ndarray:
    """A convolution of (rows, columns, channels) as one matrix product for each kernel cell."""
    size = kernels.shape[-1]
    margin = (size - 1) // 2
    padded = np.pad(values, [(margin, margin), (margin, margin), (0, 0)])
    rows, columns, _ = values.shape
    total = np.tile(bias, (rows // stride, columns // stride, 1))
    for i, j in np.ndindex(size, size):
        shifted = padded[i : i + rows : stride, j : j + columns : stride]
        total += shifted @ np.ascontiguousarray(kernels[:, :, i, j].T)
    return total


def run_in_numpy(graph: onnx.GraphProto, layers: dict[str, np.ndarray]) -> np.ndarray:
    """The heat, from the four kinds of step that the network is made of."""
    known = {entry.name: onnx.numpy_helper.to_array(entry) for entry in graph.initializer}
    known["layers"] = np.stack(list(layers.values()), axis=-1)
    for node in graph.node:
        inputs = [known.get(name) for name in node.input]
        [name] = node.output
        if node.op_type == "Conv":
            stride, _ = onnx.helper.get_node_attr_value(node, "strides")
            known[name] = convolve(*inputs, stride)
        elif node.op_type == "Relu":
            known[name] = np.maximum(inputs[0], 0)
        elif node.op_type == "Add":
            known[name] = inputs[0] + inputs[1]
        elif node.op_type == "Resize":
            known[name] = inputs[0].repeat(2, axis=0).repeat(2, axis=1)
    return 1 / (1 + np.exp(-known["answers"][..., 0]))


def main() -> None:
    scene = itcnb.datasets.simulate("mixed", size=100, density=8).scene
    layers = layers_on(network_grid(scene.grid(0.5)), scene.points, is_cloud=True)
    weights = net.network_file(net.ALL_SITES)
    graph = onnx.load(weights).graph
    jobs = {
        "ONNX Runtime": lambda: run_network(layers, views=1, weights=weights).heat,
        "NumPy": lambda: run_in_numpy(graph, layers),
    }
    for name, seconds in side_by_side(jobs, repeats=15).items():
        print(f"{name}: {seconds:.3f} s a hectare")
    by_runtime, by_numpy = (job() for job in jobs.values())
    print(f"The heat differs by at most {np.abs(by_runtime - by_numpy).max():.0e}")


if __name__ == "__main__":
    main()
