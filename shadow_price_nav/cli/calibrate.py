"""Fit a channel to measured links, and print the parameters to paste.

DATA is the output of iperf3 or iw, with one file for each distance, named like 20m.json or
20m_iw.txt. That fits the wifi channel.

Or DATA is a CSV file with a column distance, in metres, and a column throughput or rssi, in dBm.
Positions may stand for the distance, with --other-radio, and so may the names of several tables.
Throughput fits the exponential channel unless told otherwise, and RSSI fits log_distance. For
Wi-Fi, give --model wifi.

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
from shadow_price_nav.settings.declaration import Parameter

if TYPE_CHECKING:
    from shadow_price_nav.radio.fitting.calibration import Calibration

EXAMPLE = """\
shadow-price-nav calibrate 5m.json 20m.json 35m.json 50m.json
shadow-price-nav calibrate iperf.csv --model wifi
shadow-price-nav calibrate drive.csv --other-radio 0 0 --model wifi
shadow-price-nav calibrate rssi.csv --tx-power 15 --noise -85
shadow-price-nav calibrate my_bag --map office.yaml"""

_RADIO = ("channel.model", "channel.tx_power", "channel.noise")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        type=Path,
        metavar="DATA",
        help="output of iperf3 or iw, a table or a bag",
    )
    parser.add_argument(
        "--other-radio",
        nargs="+",
        type=options.checked(Parameter("--other-radio", "real")),
        default=[],
        metavar="N",
        help="for a table of positions: X Y [Z], or LATITUDE LONGITUDE [ALTITUDE]",
    )
    add_columns_option(parser, "distance=range:km,throughput=3")
    add_fleet_options(parser)
    add_output_options(parser)
    options.add_parameter_options(parser, (*_RADIO, "map", "same_frame"))


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.recordings.bag import is_bag_file
    from shadow_price_nav.reports import calibration_report as report

    output = Output(arguments, "calibrate", report.FILES)
    first = arguments.data[0]
    files = [file for path in arguments.data for file in _files_at(path)]
    is_bag = not files or any(file.name == "metadata.yaml" or is_bag_file(file) for file in files)
    if is_bag and arguments.other_radio:
        raise InputError(f"{first} is a bag, which has both radios' poses; leave --other-radio out")
    if not is_bag and (fleet_flags(arguments) or arguments.map or arguments.same_frame):
        raise InputError(f"{first} is no bag, so it has no robots or places; give a bag for those")
    fit, columns, readings = (_from_bag(arguments), {}, ()) if is_bag else _fitted(files, arguments)
    summary = report.summarise_calibration(fit) | ({"readings": readings} if readings else {})
    answer = Answer(summary, report.describe_calibration(fit, readings))
    return output.deliver(with_columns(answer, columns), partial(report.write_calibration, fit))


def _files_at(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    found = sorted(path.iterdir()) if path.is_dir() else []
    return [f for f in found if f.is_file() and f.name[0] != "."] if path.is_dir() else [path]


def _fitted(
    files: list[Path], arguments: argparse.Namespace
) -> tuple["Calibration", dict[str, Any], tuple[str, ...]]:
    """Return the fit to a table or to tools' output, the table's columns, and what tools said."""
    from shadow_price_nav.radio.fitting.calibration import calibrate
    from shadow_price_nav.radio.fitting.measurements import read_measurements
    from shadow_price_nav.radio.fitting.tool_output import is_tool_output, read_tool_output

    first, other, given = (
        arguments.data[0],
        arguments.other_radio,
        options.given_parameters(arguments),
    )
    if len(other) not in (0, 2, 3):
        raise InputError(f"--other-radio has {len(other)} value(s); give two, or three with height")
    if any(map(is_tool_output, files)):
        if arguments.columns or other:
            raise InputError("--columns and --other-radio are for a table; leave them out")
        given = {"channel.model": "wifi"} | given
        measured = read_tool_output(files, given["channel.model"] == "wifi")
    else:
        is_wifi = given.get("channel.model") == "wifi"
        measured = read_measurements(files, arguments.columns, is_wifi, other)
    try:
        return calibrate(measured, given), measured.usage, measured.readings
    except InputError as error:
        source = first if len(arguments.data) == 1 else f"{first} and the other files"
        raise InputError("; ".join(filter(None, [f"{source}: {error}", measured.advice]))) from None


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
