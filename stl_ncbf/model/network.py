"""One ONNX graph of a model folder, evaluated by ONNX Runtime."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.model.outline import check_outline

# Larger batches run in pieces, so that the hidden layers' memory stays small.
_BATCH = 16_384


class Network:
    """A function of `state` [..., n] and `time` [...]. Its session starts on first use."""

    def __init__(self, data: bytes, origin: str, state_count: int, output: str, width: int) -> None:
        self._data, self._origin, self._state_count = data, origin, state_count
        self._outputs, self._width = [output], width
        try:
            check_outline(data, {"state": state_count, "time": 1}, {output: width})
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None

    def __call__(self, state: ArrayLike, time: ArrayLike) -> Array:
        """The output [..., width] in float64. The graph itself computes in float32."""
        states = np.asarray(state, np.float32)
        if states.shape == (self._state_count,) and isinstance(time, float):
            # The control loop's case, which has no time for broadcasting.
            return self._run(states[None], np.array(time, np.float32, ndmin=2))[0].astype(float)
        if states.shape[-1:] != (self._state_count,):
            raise InputError(
                f"state: got shape {states.shape}, expected (..., {self._state_count})"
            )
        times = np.asarray(time, np.float32)
        shape = np.broadcast_shapes(states.shape[:-1], times.shape)
        states = np.broadcast_to(states, (*shape, self._state_count)).reshape(-1, self._state_count)
        times = np.broadcast_to(times, shape).reshape(-1, 1)
        result = np.empty((len(states), self._width))
        for first in range(0, len(states), _BATCH):
            rows = slice(first, first + _BATCH)
            result[rows] = self._run(states[rows], times[rows])
        return result.reshape(*shape, self._width)

    def _run(self, states: Array, times: Array) -> Array:
        return self._session.run(self._outputs, {"state": states, "time": times})[0]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}

    @cached_property
    def _session(self) -> Any:
        # Recent releases otherwise send usage events over the network.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.add_session_config_entry("session.inter_op.allow_spinning", "0")
        # The proof bounds the float32 error of the graph as written, so nothing may be fused.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.log_severity_level = 4
        try:
            return onnxruntime.InferenceSession(self._data, options, ["CPUExecutionProvider"])
        except Exception as error:  # The runtime's errors share no narrower base.
            runtime = f"ONNX Runtime {onnxruntime.__version__}"
            if "IR version" in str(error) or "opset" in str(error).lower():
                raise InputError(
                    f"{self._origin}: its IR version or opset is newer than {runtime} reads. "
                    f"Upgrade onnxruntime, or export with IR version 7 and opset 13.\n{error}"
                ) from None
            raise InputError(f"{self._origin}: {runtime} cannot load it.\n{error}") from None
