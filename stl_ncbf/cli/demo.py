"""`demo`: the closed loop over ROS 2, recorded, judged and drawn."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stl_ncbf.audit.bag_options import LOCALIZATIONS
from stl_ncbf.cli.loop_flags import add_loop_flags, loop_choices
from stl_ncbf.cli.output import UNDECIDED, add_json_flag, emit, printable
from stl_ncbf.extras import require

if TYPE_CHECKING:
    from stl_ncbf.model.model import Model
    from stl_ncbf.ros.demo.plan import DemoPlan

DEFAULT_OUT = "demo_output"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        default="mecanum",
        metavar="MODEL",
        help="a model folder or a shipped model's name (default: mecanum)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(DEFAULT_OUT),
        metavar="DIR",
        help=f"where to write bag/ and report.html (default: {DEFAULT_OUT})",
    )
    parser.add_argument(
        "--plant",
        choices=("model", "mujoco"),
        help="the problem's own dynamics (default), or MuJoCo's physics for a base or a pendulum",
    )
    parser.add_argument(
        "--real-time", action="store_true", help="follow the wall clock instead of lockstep"
    )
    parser.add_argument(
        "--force",
        action="store_true",
        help="run an uncertified model, or from outside the certified set, with no guarantee",
    )
    parser.add_argument(
        "--filter",
        action="store_true",
        help="let a hostile driver steer, with the controller as its safety filter",
    )
    parser.add_argument(
        "--localization",
        choices=LOCALIZATIONS,
        help="how a base's drifting odometry is corrected (default: pose on a map, else none)",
    )
    add_loop_flags(parser, delay="a quarter")
    parser.add_argument("--heading", type=float, metavar="YAW", help="a holonomic base's, radians")
    add_json_flag(parser)
    parser.epilog = """\
example:
  stl-ncbf demo
  stl-ncbf demo mecanum --start 1.4,-0.3 --heading 0.8 --out run1
  stl-ncbf demo turtlebot
  stl-ncbf demo mecanum --filter
  stl-ncbf demo pendulum --plant mujoco"""


def run(args: argparse.Namespace) -> int:
    require("ros", "sim", "bags", "report", *["mujoco"] * (args.plant == "mujoco"))
    from stl_ncbf.cli.demo_folder import check_folder, new_bag
    from stl_ncbf.control.localization import TF
    from stl_ncbf.model.model import load_model
    from stl_ncbf.ros.demo.children import NodeFailure
    from stl_ncbf.ros.demo.plan import plan_demo, with_filter
    from stl_ncbf.ros.demo.runner import record_demo
    from stl_ncbf.ros.topics import correction_class

    model = load_model(args.model)
    choices = loop_choices(args)
    choices |= {name: getattr(args, name) for name in ("plant", "heading", "localization")}
    plan = plan_demo(model, choices, lockstep=not args.real_time, force=args.force)
    if args.filter:
        plan = with_filter(model, plan)
    if args.localization == "tf":
        correction_class(TF)
    check_folder(args.out)
    try:
        with _exit_on_termination(), new_bag(args.out) as bag:
            record_demo(plan, bag, _say)
    except NodeFailure as failure:
        _say(f"the demo has no verdict, because {failure}")
        if args.json:
            emit(args, {"error": str(failure)}, "")
        return UNDECIDED
    return _judge(args, model, plan)


def _judge(args: argparse.Namespace, model: Model, plan: DemoPlan) -> int:
    from stl_ncbf.audit.mismatch import measure_mismatch
    from stl_ncbf.audit.model_check import check_model
    from stl_ncbf.cli.demo_folder import BAG, REPORT
    from stl_ncbf.report.page import write_report
    from stl_ncbf.simulation.vectors import describe_state

    problem, bag, report = model.problem, args.out / BAG, args.out / REPORT
    _say("checking the bag and writing the report")
    check = check_model(bag, model)
    write_report(model, report, check)
    result: dict[str, Any] = check.as_dict() | {
        "model": problem.name,
        "report": report,
        "simulator": plan.simulator,
        "plant": plan.nodes[plan.simulator]["plant"],
        "start": plan.start,
        "imperfections": asdict(plan.imperfections),
    }
    lines = [f"{problem.name} from {describe_state(problem.states, plan.start)}", check.describe()]
    if result["plant"] == "mujoco" and (mismatch := measure_mismatch(problem, check)):
        result["mismatch"] = mismatch.as_dict()
        lines.append(mismatch.describe())
    emit(args, result, "\n".join([*lines, f"bag: {bag}", f"report: {report}"]))
    return check.verdict.exit_status


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def _exit_on_termination() -> Iterator[None]:
    """Lets SIGTERM and SIGHUP unwind as Ctrl-C does, so that the nodes are stopped in order."""
    fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, frame: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
