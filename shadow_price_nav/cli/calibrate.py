"""Fit a channel to measured links, and print the parameters to paste.

DATA is a CSV file with a column distance, in metres, and a column throughput or rssi, in dBm.
Throughput fits the exponential channel unless told otherwise, and RSSI fits log_distance. For
Wi-Fi, give --model wifi and throughput in Mbit/s, with the RSSI if it was measured.

Or DATA is a bag with the robots' poses and their <robot>/signal topics. That fits path loss, each
radio's offset and, with --map, the walls; the model is wifi unless told otherwise.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options, with_columns
from shadow_price_nav.cli.options import (
    add_columns_option,
    add_fleet_options,
    fleet_flags,
    frame_advice,
)
from shadow_price_nav.errors import InputError

if TYPE_CHECKING:
    from shadow_price_nav.radio.fitting.calibration import Calibration

EXAMPLE = """\
shadow-price-nav calibrate iperf.csv
shadow-price-nav calibrate iperf.csv --model wifi
shadow-price-nav calibrate rssi.csv --tx-power 15 --noise -85
shadow-price-nav calibrate my_bag --map office.yaml"""

_RADIO = ("channel.model", "channel.tx_power", "channel.noise")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", nargs="+", type=Path, metavar="DATA", help="CSV file of measurements, or a bag"
    )
    add_columns_option(parser, "distance=range:km,throughput=3")
    add_fleet_options(parser)
    add_output_options(parser)
    options.add_parameter_options(parser, (*_RADIO, "map", "same_frame"))


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.recordings.bag import is_bag_file
    from shadow_price_nav.reports.calibration_report import FILES

    output = Output(arguments, "calibrate", FILES)
    first, *others = arguments.data
    files = [file for file in (first.iterdir() if first.is_dir() else [first]) if file.is_file()]
    has_bag = any(file.name == "metadata.yaml" or is_bag_file(file) for file in files)
    if has_bag or (first.is_dir() and not files):
        return _deliver(_from_bag(arguments), {}, output)
    if others or first.is_dir():
        raise InputError(f"{first} is no bag, and tables are fitted one at a time; give one")
    if fleet_flags(arguments) or arguments.map or arguments.same_frame:
        raise InputError(f"{first} is no bag, so it has no robots or places; give a bag for those")
    return _deliver(*_from_table(arguments), output)


def _deliver(fit: "Calibration", columns: dict[str, Any], output: Output) -> Answer:
    from shadow_price_nav.reports import calibration_report as report

    answer = Answer(report.summarise_calibration(fit), report.describe_calibration(fit))
    return output.deliver(with_columns(answer, columns), partial(report.write_calibration, fit))


def _from_table(arguments: argparse.Namespace) -> tuple["Calibration", dict[str, Any]]:
    from shadow_price_nav.radio.fitting.calibration import calibrate
    from shadow_price_nav.radio.fitting.measurements import read_measurements

    path, given = arguments.data[0], options.given_parameters(arguments)
    measured = read_measurements(path, arguments.columns, given.get("channel.model") == "wifi")
    try:
        return calibrate(measured, given), {str(path): measured.usage}
    except InputError as error:
        raise InputError("; ".join(filter(None, [f"{path}: {error}", measured.advice]))) from None


def _from_bag(arguments: argparse.Namespace) -> "Calibration":
    from shadow_price_nav.evaluation.field_calibration import calibrate_recording
    from shadow_price_nav.recordings.opening import open_recording

    values = _with_path_loss(arguments) | fleet_flags(arguments)
    with open_recording(arguments.data, choices=arguments.columns) as bag, frame_advice(values):
        return calibrate_recording(bag, values)


def _with_path_loss(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the given parameters, with Wi-Fi as the channel unless theirs has path loss."""
    values, flags = options.given_parameters(arguments), options.flag_values(arguments)
    if flags.get("channel.model") == "exponential":
        raise InputError("signals say nothing of the exponential channel; give --model wifi")
    if "channel.d0" in values:
        values = {name: v for name, v in values.items() if not name.startswith("channel.")} | flags
    return {"channel.model": "wifi"} | values
