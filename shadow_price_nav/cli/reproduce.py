"""Run the paper's experiments with its method, ours (bundle) and the baseline (fiedler).

  small         two task robots, a square, and a cluster with one robot far off
  access-point  ad hoc traffic against traffic to one access point
  subsets       all 25 commodities against 5 of them
  large         30, 35 and 45 robots
  timing        time per flow solve, for 2 to 30 task robots
  mobility      task robots that accelerate at random for 20 s

Each gives a table and a picture, and results.json holds every seed's figures.
"""

import argparse

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options
from shadow_price_nav.errors import ChoiceError
from shadow_price_nav.experiments import TITLES
from shadow_price_nav.settings.declaration import Parameter

EXAMPLE = """\
shadow-price-nav reproduce
shadow-price-nav reproduce --quick
shadow-price-nav reproduce small mobility --seeds 20 --out figures"""

_SEEDS, _TIMED_FLEETS = 5, 50
_QUICK_SEEDS, _QUICK_TIMED_FLEETS = 1, 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help="default: all of them")
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"{_QUICK_SEEDS} seed, and {_QUICK_TIMED_FLEETS} timed fleets a size "
        f"instead of {_TIMED_FLEETS}",
    )
    for flag, least, most, about in (
        ("--seeds", 1, 1000, f"how many seeds to run (default: {_SEEDS})"),
        ("--seed", 0, None, "the first of them, which the pictures show (default: 0)"),
        ("--jobs", 1, 1000, "processes to run (default: one per core)"),
    ):
        kind = options.checked(Parameter(flag, "integer", least=least, most=most))
        parser.add_argument(flag, type=kind, metavar="N", help=about)
    parser.add_argument(
        "--step-factor",
        type=options.checked(Parameter("--step-factor", "real", least=1e-6, most=1e6)),
        default=1.0,
        metavar="X",
        help="multiply the step of the paper's placement by this",
    )
    options.add_parameter_flag(parser, "solver")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> Answer:
    names = [*dict.fromkeys(name.lower().replace("_", "-") for name in arguments.names or TITLES)]
    if unknown := [name for name in names if name not in TITLES]:
        raise ChoiceError("the experiment", unknown[0], TITLES)

    from shadow_price_nav.experiments.pool import usable_cores
    from shadow_price_nav.experiments.reproduction import file_names, reproduce
    from shadow_price_nav.experiments.suite import ExperimentSettings

    output = Output(arguments, "reproduce", file_names(names))
    first, count = arguments.seed or 0, _QUICK_SEEDS if arguments.quick else _SEEDS
    settings = ExperimentSettings(
        range(first, first + (arguments.seeds or count)),
        _QUICK_TIMED_FLEETS if arguments.quick else _TIMED_FLEETS,
        arguments.solver or "native",
        arguments.step_factor,
    )
    done = reproduce(names, settings, arguments.jobs or usable_cores())
    return output.deliver(Answer(done.summary, done.describe()), done.write)
