"""Find where the relays should stand for task robots at rest.

FLEET is a CSV file with the columns name, role (task or relay), and x and y in metres or latitude
and longitude; or the same in YAML. Without it, the fleet is drawn at random from the seed, and d0
is 1000 m unless given.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options, with_columns
from shadow_price_nav.cli.options import add_columns_option
from shadow_price_nav.errors import InputError
from shadow_price_nav.planning.methods import PLACEMENT_METHODS

if TYPE_CHECKING:
    from shadow_price_nav.settings.fleet_file import FleetFile

EXAMPLE = """\
shadow-price-nav place fleet.csv --d0 30
shadow-price-nav place fleet.yaml --add-relays 2 --access-point base
shadow-price-nav place fleet.csv --model wifi --map office.yaml --required-rate 2
shadow-price-nav place --tasks 10 --relays 5 --seed 1"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", nargs="?", type=Path, metavar="FLEET", help="CSV or YAML file")
    add_columns_option(parser, "name=1,role=kind,x=east:km,y=north:km")
    options.add_count_option(parser, "--add-relays", "place this many relays more")
    options.add_size_options(parser)
    parser.add_argument(
        "--method",
        dest="placement_method",
        choices=PLACEMENT_METHODS,
        default=PLACEMENT_METHODS[0],
        help="how prices become positions (default: %(default)s)",
    )
    options.add_required_rate(parser, "also find how many relays give every source this rate")
    add_output_options(parser)
    options.add_parameter_options(parser, (*options.NETWORK, "min_separation", "seed"))


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.evaluation.placed_fleet import placed_fleet, summarise_placement
    from shadow_price_nav.evaluation.relay_count import count_relays, summarise_count
    from shadow_price_nav.evaluation.simulated_runs import with_added_relays
    from shadow_price_nav.reports import placement_report
    from shadow_price_nav.settings.settings import read_settings
    from shadow_price_nav.simulation.scenario import experiment_parameters

    given = options.given_parameters(arguments)
    fleet = _read_fleet(arguments, given)
    if fleet is None:
        values = experiment_parameters(given, arguments.tasks, arguments.relays, access_point=False)
    else:
        values = _merged(fleet.parameters, given)
    options.require_channel(values)
    settings = read_settings(with_added_relays(values, arguments.add_relays or 0))
    output = Output(arguments, "place", placement_report.FILES)
    placed = placed_fleet(settings, fleet, arguments.placement_method)
    summary = summarise_placement(placed)
    text = placement_report.describe_placement(placed, summary)
    if arguments.asked_rate is not None or settings.demand.required_rates.any():
        count = count_relays(placed, arguments.asked_rate)
        summary |= summarise_count(count)
        text += f"\n\n{placement_report.describe_count(count)}"
        if (more := (count.needed or 0) - len(settings.relays)) > 0:
            flag = f"--add-relays {more + (arguments.add_relays or 0)}"
            text += f"\n\nThe positions and pictures lack {more} of them; {flag} places them all."
    answer = Answer(summary, text)
    if fleet and fleet.usage:
        answer = with_columns(answer, {str(arguments.fleet): fleet.usage})
    return output.deliver(answer, lambda folder: placement_report.write_placement(placed, folder))


def _read_fleet(arguments: argparse.Namespace, given: dict[str, Any]) -> "FleetFile | None":
    """Return the fleet file, if there is one."""
    from shadow_price_nav.settings.fleet_file import read_fleet

    if arguments.fleet is None:
        if arguments.columns:
            raise InputError("--columns is for a fleet file; give one, or leave it out")
        return None
    if arguments.tasks is not None or arguments.relays is not None:
        raise InputError("--tasks and --relays size a random fleet; with a file, use --add-relays")
    fleet = read_fleet(arguments.fleet, arguments.columns, given.get("datum"))
    values = fleet.parameters | given
    if fleet.datum and "datum" not in values and values.keys() & {"fence", "map"}:
        raise InputError(
            f"{arguments.fleet} is in degrees, and the fence or map in metres; "
            "give the place of their zero with --set datum=LATITUDE,LONGITUDE"
        )
    return fleet


def _merged(own: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Lay the given parameters over a fleet file's own. The robots are always the file's."""
    tasks = own["task_robots"]
    if "weights" in given and list(given.get("task_robots", tasks)) != tasks:
        raise InputError("weights are for other task_robots than the fleet's; list them alike")
    robots = {"task_robots": tasks, "relay_robots": own["relay_robots"]}
    return {"v_max": 1.0} | own | given | robots  # v_max is required, and does not matter here
