"""Fit a channel to measured links, and print the parameters to paste.

DATA is a CSV file with a column distance, in metres, and a column throughput, in any one unit, or
rssi, in dBm. Throughput fits the exponential channel unless told otherwise; RSSI fits log_distance.
"""

import argparse
from pathlib import Path

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options

EXAMPLE = """\
shadow-price-nav calibrate iperf.csv
shadow-price-nav calibrate rssi.csv --tx-power 15 --noise -85"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="CSV file of measurements")
    for name in ("channel.model", "channel.tx_power", "channel.noise"):
        options.add_parameter_flag(parser, name)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.radio.fitting.calibration import calibrate
    from shadow_price_nav.radio.fitting.measurements import read_measurements
    from shadow_price_nav.reports import calibration_report as report

    output = Output(arguments, "calibrate", report.FILES)
    measured = read_measurements(arguments.data)
    fit = calibrate(measured, options.flag_values(arguments))
    answer = Answer(
        report.summarise_calibration(fit, measured), report.describe_calibration(fit, measured)
    )
    return output.deliver(answer, lambda folder: report.write_calibration(fit, measured, folder))
