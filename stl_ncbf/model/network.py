"""One ONNX graph of a model folder, evaluated by ONNX Runtime."""

from __future__ import annotations

import os
import threading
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
        self._output, self._width = output, width
        try:
            check_outline(data, {"state": state_count, "time": 1}, {output: width})
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None

    def __call__(self, state: ArrayLike, time: ArrayLike) -> Array:
        """The output [..., width] in float64. The graph itself computes in float32."""
        states = np.asarray(state)
        if states.shape == (self._state_count,) and isinstance(time, float):
            return self._single(states, time)
        if states.shape[-1:] != (self._state_count,):
            raise InputError(
                f"state: got shape {states.shape}, expected (..., {self._state_count})"
            )
        states, times = np.asarray(states, np.float32), np.asarray(time, np.float32)
        shape = np.broadcast_shapes(states.shape[:-1], times.shape)
        states = np.broadcast_to(states, (*shape, self._state_count)).reshape(-1, self._state_count)
        times = np.broadcast_to(times, shape).reshape(-1, 1)
        result = np.empty((len(states), self._width))
        for first in range(0, len(states), _BATCH):
            rows = slice(first, first + _BATCH)
            feed = {"state": states[rows], "time": times[rows]}
            result[rows] = self._session.run([self._output], feed)[0]
        return result.reshape(*shape, self._width)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self._data, self._origin, self._state_count, self._output, self._width)

    @cached_property
    def _single(self) -> _SingleRun:
        return _SingleRun(self._session, self._state_count, self._output, self._width)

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
        runtime = f"ONNX Runtime {onnxruntime.__version__}"
        try:
            session = onnxruntime.InferenceSession(self._data, options, ["CPUExecutionProvider"])
            trial = {"state": np.zeros((2, self._state_count), "f"), "time": np.zeros((2, 1), "f")}
            shape = session.run([self._output], trial)[0].shape
        except Exception as error:  # The runtime's errors share no narrower base.
            if "IR version" in str(error) or "opset" in str(error).lower():
                raise InputError(
                    f"{self._origin}: its IR version or opset is newer than {runtime} reads. "
                    f"Upgrade onnxruntime, or export with IR version 7 and opset 13.\n{error}"
                ) from None
            raise InputError(f"{self._origin}: {runtime} cannot run it.\n{error}") from None
        if shape != (2, self._width):
            raise InputError(
                f"{self._origin}: got shape {shape} for two states, expected {(2, self._width)}"
            )
        return session


class _SingleRun:
    """The control loop's case: one state, through buffers that are bound to the session once."""

    def __init__(self, session: Any, state_count: int, output: str, width: int) -> None:
        self._session, self._binding, self._lock = session, session.io_binding(), threading.Lock()
        self._state = np.zeros(state_count, np.float32)
        self._time = np.zeros(1, np.float32)
        self._result = np.zeros(width, np.float32)
        for bind, name, buffer in (
            (self._binding.bind_input, "state", self._state),
            (self._binding.bind_input, "time", self._time),
            (self._binding.bind_output, output, self._result),
        ):
            bind(name, "cpu", 0, np.float32, (1, len(buffer)), buffer.ctypes.data)

    def __call__(self, state: Array, time: float) -> Array:
        with self._lock:
            self._state[:], self._time[0] = state, time
            self._session.run_with_iobinding(self._binding)
            return self._result.astype(float)
