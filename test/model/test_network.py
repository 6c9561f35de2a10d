import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper
from onnx.external_data_helper import set_external_data
from support.models import disc_barrier

from stl_ncbf.errors import InputError
from stl_ncbf.model.builder import GraphBuilder
from stl_ncbf.model.network import Network
from stl_ncbf.model.outline import MAX_NODES

DATA = disc_barrier()


@pytest.fixture
def proto():
    return onnx.load_from_string(DATA)


def network(graph):
    data = graph if isinstance(graph, bytes) else graph.SerializeToString()
    return Network(data, "barrier.onnx", 2, "barrier", 1)


def test_a_newer_ir_version_says_to_upgrade(proto):
    proto.ir_version = 99
    with pytest.raises(InputError, match="barrier.onnx: its IR version.*Upgrade onnxruntime"):
        network(proto)([0, 0], 0.0)


def test_a_newer_opset_says_to_upgrade(proto):
    proto.opset_import[0].version = 999
    with pytest.raises(InputError, match="opset is newer.*Upgrade onnxruntime"):
        network(proto)([0, 0], 0.0)


def test_external_weights_are_refused_even_when_they_are_there(proto, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    onnx.save(proto, "barrier.onnx", save_as_external_data=True, size_threshold=0, location="data")
    with pytest.raises(InputError, match="weights are in an external file"):
        network((tmp_path / "barrier.onnx").read_bytes())


def test_external_weights_in_a_constant_node_are_refused(proto):
    tensor = proto.graph.initializer.pop()
    set_external_data(tensor, "data")
    proto.graph.node.insert(0, helper.make_node("Constant", [], [tensor.name], value=tensor))
    with pytest.raises(InputError, match="weights are in an external file"):
        network(proto)


@pytest.mark.parametrize(
    ("name", "kind", "shape", "got"),
    [
        ("x", TensorProto.FLOAT, ["batch", 2], r"x float32 \[batch, 2\]"),
        ("state", TensorProto.FLOAT, ["batch", 3], r"state float32 \[batch, 3\]"),
        ("state", TensorProto.FLOAT, [1, 2], r"state float32 \[1, 2\]"),
        ("state", TensorProto.DOUBLE, ["batch", 2], "state of another type"),
    ],
)
def test_a_wrong_port_is_shown_beside_the_right_one(proto, name, kind, shape, got):
    proto.graph.input[0].CopyFrom(helper.make_tensor_value_info(name, kind, shape))
    with pytest.raises(InputError, match=rf"wrong inputs: got .*{got}.*expected state float32"):
        network(proto)


def test_weights_may_be_listed_among_the_inputs(proto):
    weight = proto.graph.initializer[0]
    port = helper.make_tensor_value_info(weight.name, TensorProto.FLOAT, weight.dims)
    proto.graph.input.append(port)
    assert network(proto)([0, 0], 0.0) == pytest.approx([1.44])


def test_an_unknown_operator_is_an_input_error(proto):
    proto.graph.node[0].op_type = "Nothing"
    with pytest.raises(InputError, match="cannot run it"):
        network(proto)([0, 0], 0.0)


def test_an_output_that_is_not_as_declared_is_an_input_error():
    graph = GraphBuilder(2)
    graph.node("ReduceSum", "state")
    with pytest.raises(InputError, match=r"got shape \(1, 1\) for two states"):
        network(graph.finish("barrier", 1))(np.zeros((5, 2)), 0.0)


def test_too_many_nodes_are_refused(proto):
    proto.graph.node.extend([proto.graph.node[0]] * MAX_NODES)
    with pytest.raises(InputError, match="nodes; the limit is 10,000"):
        network(proto)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, len(DATA)), st.integers(0, 4), st.binary(max_size=4))
def test_damaged_bytes_give_a_value_or_an_input_error(position, removed, inserted):
    try:
        value = network(DATA[:position] + inserted + DATA[position + removed :])([0, 0], 0.0)
    except InputError as error:
        assert str(error).startswith("barrier.onnx: ")
    else:
        assert value.shape == (1,)
