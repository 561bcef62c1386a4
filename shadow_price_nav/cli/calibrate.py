"""Fit a channel to measured links, and print the parameters to paste.

DATA is a CSV file with a column distance, in metres, and a column throughput or rssi, in dBm.
Throughput fits the exponential channel unless told otherwise, and RSSI fits log_distance. For
Wi-Fi, give --model wifi and throughput in Mbit/s, with the RSSI if it was measured.
"""

import argparse
from pathlib import Path

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options
from shadow_price_nav.cli.columns import add_columns_option, with_columns

EXAMPLE = """\
shadow-price-nav calibrate iperf.csv
shadow-price-nav calibrate iperf.csv --model wifi
shadow-price-nav calibrate rssi.csv --tx-power 15 --noise -85"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="CSV file of measurements")
    for name in ("channel.model", "channel.tx_power", "channel.noise"):
        options.add_parameter_flag(parser, name)
    add_columns_option(parser, "distance=range:km,throughput=3")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.radio.fitting.calibration import calibrate
    from shadow_price_nav.radio.fitting.measurements import read_measurements
    from shadow_price_nav.reports import calibration_report as report

    output = Output(arguments, "calibrate", report.FILES)
    given = options.flag_values(arguments)
    is_wifi = given.get("channel.model") == "wifi"
    measured = read_measurements(arguments.data, arguments.columns, is_wifi)
    fit = calibrate(measured, given)
    answer = Answer(
        report.summarise_calibration(fit, measured), report.describe_calibration(fit, measured)
    )
    answer = with_columns(answer, {str(arguments.data): measured.usage})
    return output.deliver(answer, lambda folder: report.write_calibration(fit, measured, folder))
