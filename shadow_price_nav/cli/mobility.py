"""Run the paper's mobility experiment in one process, repeatably from a seed.

Task robots accelerate at random in a walled square while the relays are steered. The defaults are
the paper's: an access point, d0 = 1000 m, 90 m/s, and 20 s in steps of 0.2 s. With another d0, the
whole scene and the default speed scale with it.

On a map, task robots drive to random goals at half of v_max; the defaults are then 1 m/s and 60 s.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options
from shadow_price_nav.planning.methods import BASELINES

EXAMPLE = """\
shadow-price-nav mobility --seed 3
shadow-price-nav mobility --tasks 12 --relays 6 --duration 60 --compare paper fiedler
shadow-price-nav mobility --params config/office.yaml
shadow-price-nav mobility --record --out trial"""

_RECORDS = ("bag", "parameters.yaml")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_size_options(parser)
    options.add_comparison_options(parser, " ".join(BASELINES))
    parser.add_argument(
        "--record", action="store_true", help="also write a ROS 2 bag and its parameter file"
    )
    add_output_options(parser)
    own = ("seed", "duration", "method", "v_max", "on_loss")
    options.add_parameter_options(parser, (*own, *options.NETWORK))


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.evaluation.comparison import summarise
    from shadow_price_nav.evaluation.simulated_runs import simulate_mobility
    from shadow_price_nav.reports.results import PICTURES, result_files, write_results
    from shadow_price_nav.reports.terminal import describe
    from shadow_price_nav.settings.parameter_file import write_with_files
    from shadow_price_nav.settings.settings import read_settings
    from shadow_price_nav.simulation.scenario import experiment_parameters, usual_duration

    given = options.given_parameters(arguments)
    own = {name: v for name, v in given.items() if name != "map_topic"}  # only nodes read it
    own["duration"] = own.get("duration") or usual_duration(own)  # 0 would never end
    settings = read_settings(given | experiment_parameters(own, arguments.tasks, arguments.relays))
    names = result_files() + PICTURES + (_RECORDS if arguments.record else ())
    output = Output(arguments, "mobility", names, always=arguments.record)
    others = BASELINES if arguments.compare is None else arguments.compare
    comparison, positions = simulate_mobility(settings, others, arguments.asked_rate)

    def write(folder: Path) -> Iterator[Path]:
        yield from write_results(comparison, folder, pictures=True)
        if arguments.record:
            from shadow_price_nav.recordings.writing import write_bag

            bag, parameters = (folder / name for name in _RECORDS)
            write_bag(bag, settings, comparison.runs[0].times, positions)
            # The bag holds every robot's odometry in the shared frame, whatever the real ones send.
            as_sent = (".origin", "pose_topic", "pose_type")
            given = {k: v for k, v in settings.given.items() if not k.endswith(as_sent)}
            yield from (bag, *write_with_files(given, parameters))

    return output.deliver(Answer(summarise(comparison), describe(comparison)), write)
