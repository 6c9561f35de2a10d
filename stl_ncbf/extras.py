"""What the package depends on. `setup.py` and `./run` read this before anything is installed."""

from __future__ import annotations

from importlib.util import find_spec

from stl_ncbf.errors import InputError

# Each table maps a module to the requirement that provides it.
RUNTIME = {"numpy": "numpy>=1.21", "onnxruntime": "onnxruntime>=1.16", "yaml": "PyYAML>=5.4"}

_VERIFY = {"onnx": "onnx>=1.14", "threadpoolctl": "threadpoolctl>=3.1"}
_SIM = {"scipy": "scipy>=1.8"}
_MESSAGES = ("geometry_msgs", "nav_msgs", "sensor_msgs", "diagnostic_msgs", "std_srvs")

EXTRAS = {
    "verify": _VERIFY,
    "train": _VERIFY | _SIM | {"torch": "torch==2.13.0", "tqdm": "tqdm>=4.60"},
    "lipschitz": _VERIFY | {"cvxpy": "cvxpy>=1.4"},
    "dask": _VERIFY | {"distributed": "distributed>=2024.1"},
    "sim": _SIM,
    "mujoco": {"mujoco": "mujoco>=3.1"},
    "bags": {"rosbags": "rosbags>=0.10"},
    "report": {"plotly": "plotly>=5.18", "jinja2": "Jinja2>=3.0"},
    "ros": {"rclpy": "ros-rclpy[fastrtps]==7.1.6"}
    | {name: f"ros-{name.replace('_', '-')}==5.3.6" for name in _MESSAGES},
}


def require(*extras: str) -> None:
    """Raises an `InputError` that names the install command if part of an extra is missing."""
    missing = {
        module: requirement
        for extra in extras
        for module, requirement in EXTRAS[extra].items()
        if find_spec(module) is None
    }
    if missing:
        names = ",".join(extra for extra in extras if missing.keys() & EXTRAS[extra].keys())
        raise InputError(
            f"this needs {', '.join(missing)}. Install with: pip install 'stl_ncbf[{names}]'"
        )
