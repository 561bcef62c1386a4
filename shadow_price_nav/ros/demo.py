"""Runs the mobility experiment as separate ROS 2 processes, on loopback, and draws the result."""

import argparse
import os
import signal
import sys
from contextlib import ExitStack
from typing import Any

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.isolation import isolate
from shadow_price_nav.ros.processes import ARGUMENTS, MOBILITY
from shadow_price_nav.ros.shell import run_node

_OPTIONS = ("params_file", "tasks", "relays", "seed", "duration", "method", "solver")
_INTERRUPTED = 130


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m shadow_price_nav.ros.demo",
        description=__doc__,
        epilog="example: %(prog)s --tasks 10 --relays 5 --seed 3",
    )
    for name in _OPTIONS:
        parser.add_argument(f"--{name.replace('_', '-')}", help=ARGUMENTS[name].description)
    given = vars(parser.parse_args()) | {"namespace": f"demo_{os.getpid()}"}
    isolate(domain=20 + os.getpid() % 20)
    witnesses = []

    with ExitStack() as stack:

        def build() -> Any:
            from shadow_price_nav.ros.children import Children
            from shadow_price_nav.ros.witness import WitnessNode

            processes = MOBILITY.processes(given)
            witnesses.append(WitnessNode(processes, stack.enter_context(Children(processes))))
            return witnesses[0]

        status = run_node("demo", build, arguments=[])
    if status or not witnesses or not witnesses[0].finished:
        return status or _INTERRUPTED
    try:
        _write_results(witnesses[0])
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (ShadowPriceError, OSError) as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 2
    return 0


def _write_results(witness: Any) -> None:
    import numpy as np

    from shadow_price_nav.evaluation.report.folder import fresh_folder
    from shadow_price_nav.evaluation.report.results import write_results
    from shadow_price_nav.evaluation.report.terminal import describe
    from shadow_price_nav.evaluation.scoring import score
    from shadow_price_nav.evaluation.study import Study

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    settings, times, positions = witness.settings, witness.times, witness.positions
    run = score(settings.method, settings, np.array(times), np.array(positions))
    study = Study("Mobility experiment on ROS 2", (run,))
    print(describe(study), flush=True)
    for path in write_results(study, fresh_folder("demo"), pictures=True):
        print(f"Wrote {path}")


if __name__ == "__main__":
    sys.exit(main())
