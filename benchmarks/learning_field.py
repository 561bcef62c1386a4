"""Predict real Wi-Fi signals that are held out in time: python -m benchmarks.learning_field CSV...

Each file has one row a second, with the columns distance and rssi; -100 is nothing heard. It is
cut into fifths, and each of the last four is predicted from all the rows before it.
"""

import sys

import numpy as np

from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.learning.estimator import fit_recording
from shadow_price_nav.radio.links import link_model

PARTS = 5


def predictions(lengths, signals, later):
    """dBm at the `later` lengths, by each way to predict them."""
    configured = link_model(WifiChannel())
    reports = (
        (float(second), 0, np.array([np.nan, signal]), np.array([[0.0, 0.0], [length, 0.0]]))
        for second, (length, signal) in enumerate(zip(lengths, signals, strict=True))
    )
    learnt = fit_recording(configured, 2, reports).links
    spots, base = np.column_stack([later, np.zeros(len(later))]), np.zeros((1, 2))
    heard = signals > -100
    line = np.polyfit(np.log10(lengths[heard]), signals[heard], 1)
    return {
        "configured": configured.strengths(spots, base)[:, 0],
        "log-distance fit": np.polyval(line, np.log10(later)),
        "learnt": learnt.strengths(spots, base)[:, 0] + learnt.offsets.sum(),
    }


def judge(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    lengths, signals = table["distance"], table["rssi"]
    first, *parts = np.array_split(np.arange(len(table)), PARTS)
    made = [predictions(lengths[: p[0]], signals[: p[0]], lengths[p]) for p in parts]
    true = signals[len(first) :]
    heard = true > -100
    weakest = np.quantile(true[heard], 0.02)
    print(f"{path}: {len(true)} rows held out, {heard.sum()} heard, down to {weakest:.0f} dBm")
    for name in made[0]:
        predicted = np.concatenate([each[name] for each in made])
        errors = (predicted - true)[heard]
        # An unheard row is only known to be under the weakest signals.
        censored = np.maximum(predicted, weakest) - np.maximum(true, weakest)
        print(
            f"  {name:17} RMS error: heard rows {np.sqrt(np.mean(errors**2)):5.2f} dB, "
            f"all rows {np.sqrt(np.mean(censored**2)):5.2f} dB; "
            f"heard or not is right for {np.mean((predicted > weakest) == heard):.0%}"
        )


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        judge(argument)
