"""How well `calibrate` fits 802.11n, ac and ax, by single links on ns-3 3.44.

    python -m benchmarks.wifi.standards [--control MinstrelHt] [--exponent N] [--only ac]

Each radio is calibrated at twelve distances, with the signal and without. Its promise is then
compared with what arrives at other distances, out to nine tenths of the link's true range.
"""

import argparse
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import ns3
from shadow_price_nav.radio.fitting.calibration import calibrate
from shadow_price_nav.radio.fitting.measurements import Measurements, Series
from shadow_price_nav.reports.terminal import tabulate

SOURCE = Path(__file__).with_name("link.cc")
RADIOS = [("n", "2.4", 20), ("n", "5", 20), ("n", "5", 40)]
RADIOS += [(standard, "5", width) for standard in ("ac", "ax") for width in (20, 40, 80)]
RADIOS += [("ax", "2.4", 20), ("ax", "2.4", 40)]
SECONDS = {"Ideal": (0.1, 0.15), "MinstrelHt": (1.5, 1.0)}  # to settle, and to measure


@dataclass
class Link:
    standard: str
    band: str
    width: int
    control: str = "Ideal"
    exponent: float = 3.0

    def loss(self, metres):
        return (46.7 if self.band == "5" else 40.05) + 10 * self.exponent * np.log10(metres)

    def rates(self, distances):
        """The Mbit/s that arrive over each distance."""
        words = [ns3.built(SOURCE), self.standard, self.band, self.width, self.control]

        def rate(metres):
            command = [*words, self.loss(metres), *SECONDS[self.control]]
            return float(subprocess.check_output(list(map(str, command))))

        with ThreadPoolExecutor(2) as pool:
            return np.array(list(pool.map(rate, distances)))

    def range(self):
        """The metres up to which at least 1 Mbit/s arrives."""
        near, far = (10 ** ((loss - self.loss(1)) / 10 / self.exponent) for loss in (90, 114))
        for _ in range(7):
            middle = (near * far) ** 0.5
            near, far = (middle, far) if self.rates([middle])[0] >= 1 else (near, middle)
        return near


def ratios(link):
    """The true range; and with signals and without, each fit with its promises over the truth."""
    reach = link.range()
    measured, judged = reach * np.linspace(0.05, 1.12, 12), reach * np.linspace(0.06, 0.9, 15)
    throughput, truth = Series("throughput", measured, link.rates(measured)), link.rates(judged)
    signal = Series("rssi", measured, np.round(16 - link.loss(measured)))
    fits = [
        calibrate(Measurements(throughput, each, {}, ()), {"channel.model": "wifi"}).channel
        for each in (signal, None)
    ]
    return reach, [(channel, channel.rate(judged) / np.maximum(truth, 1e-3)) for channel in fits]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--control", choices=SECONDS, default="Ideal", help="rate control")
    parser.add_argument("--exponent", type=float, default=3.0, help="of the path loss")
    parser.add_argument("--only", choices=("n", "ac", "ax"))
    arguments = parser.parse_args()
    table = [["802.11", "GHz", "MHz", "range (m)", "peak", "MCS", "promised over delivered"]]
    table[0] += ["MCS without the signal", "promised over delivered"]
    for radio in (radio for radio in RADIOS if arguments.only in (None, radio[0])):
        reach, fits = ratios(Link(*radio, arguments.control, arguments.exponent))
        table.append([*radio, round(reach), round(fits[0][0].peak)])
        for channel, own in fits:
            span = "{} to {}".format(*channel.mcs) if channel.mcs else "unset"
            table[-1] += [span, f"{own.min():.2f} to {own.max():.2f}"]
    print(tabulate(table))


if __name__ == "__main__":
    main()
