"""Proven neural controllers for Signal Temporal Logic tasks, on ROS 2.

The names here are the public API: the very functions that the verbs call. Each is imported on
first use, so that the package starts quickly and works without its extras.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from stl_ncbf.audit.bag_options import BagOptions
    from stl_ncbf.audit.model_check import check_model as check_bag
    from stl_ncbf.audit.requirements import check_requirements
    from stl_ncbf.audit.result import BagCheck
    from stl_ncbf.audit.spec_check import check_spec
    from stl_ncbf.calibration.calibrator import calibrate
    from stl_ncbf.calibration.result import Calibration
    from stl_ncbf.errors import InputError
    from stl_ncbf.model.certificate import Certificate
    from stl_ncbf.model.model import Model, load_model
    from stl_ncbf.problem.judge import judge_run
    from stl_ncbf.problem.loader import load_problem, parse_problem
    from stl_ncbf.problem.problem import Problem
    from stl_ncbf.proof.outcome import Outcome
    from stl_ncbf.proof.verify import Verification, verify
    from stl_ncbf.report.page import write_report
    from stl_ncbf.simulation.closed_loop import Runs, simulate
    from stl_ncbf.simulation.imperfections import Imperfections
    from stl_ncbf.stl.monitor.judge import judge
    from stl_ncbf.stl.monitor.trace import Signal
    from stl_ncbf.stl.monitor.verdict import Judgement, Verdict
    from stl_ncbf.stl.parser import parse_spec
    from stl_ncbf.training.trainer import Training, train

__all__ = [
    "BagCheck",
    "BagOptions",
    "Calibration",
    "Certificate",
    "Imperfections",
    "InputError",
    "Judgement",
    "Model",
    "Outcome",
    "Problem",
    "Runs",
    "Signal",
    "Training",
    "Verdict",
    "Verification",
    "calibrate",
    "check_bag",
    "check_requirements",
    "check_spec",
    "judge",
    "judge_run",
    "load_model",
    "load_problem",
    "parse_problem",
    "parse_spec",
    "simulate",
    "train",
    "verify",
    "write_report",
]

_HOMES = {
    "audit.bag_options": ("BagOptions",),
    "audit.model_check": ("check_bag",),
    "audit.requirements": ("check_requirements",),
    "audit.result": ("BagCheck",),
    "audit.spec_check": ("check_spec",),
    "calibration.calibrator": ("calibrate",),
    "calibration.result": ("Calibration",),
    "errors": ("InputError",),
    "model.certificate": ("Certificate",),
    "model.model": ("Model", "load_model"),
    "problem.loader": ("load_problem", "parse_problem"),
    "problem.problem": ("Problem",),
    "proof.outcome": ("Outcome",),
    "proof.verify": ("Verification", "verify"),
    "report.page": ("write_report",),
    "simulation.closed_loop": ("Runs", "simulate"),
    "simulation.imperfections": ("Imperfections",),
    "problem.judge": ("judge_run",),
    "stl.monitor.judge": ("judge",),
    "stl.monitor.trace": ("Signal",),
    "stl.monitor.verdict": ("Judgement", "Verdict"),
    "stl.parser": ("parse_spec",),
    "training.trainer": ("Training", "train"),
}
_RENAMED = {"check_bag": "check_model"}
_EXTRAS = {
    "audit.model_check": ("bags",),
    "audit.requirements": ("bags",),
    "audit.spec_check": ("bags",),
    "calibration.calibrator": ("bags", "sim"),
    "calibration.result": ("bags", "sim"),
    "report.page": ("report",),
}

# Type checkers would take any misspelt name for one that `__getattr__` provides.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        home = next((home for home, names in _HOMES.items() if name in names), None)
        if home is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        try:
            module = import_module(f"{__name__}.{home}")
        except ModuleNotFoundError:
            if home in _EXTRAS:
                import_module(f"{__name__}.extras").require(*_EXTRAS[home])
            raise
        return getattr(module, _RENAMED.get(name, name))
