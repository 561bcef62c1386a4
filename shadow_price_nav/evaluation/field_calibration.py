"""The channel that a recording's poses and signals show, by the live planner's estimator."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.evaluation.timeline import Timeline, find_fleet, recording_settings
from shadow_price_nav.radio.fitting.calibration import (
    Calibration,
    FleetFit,
    noise_warning,
)
from shadow_price_nav.radio.fitting.measurements import Series
from shadow_price_nav.radio.learning.estimator import ChannelFit, fit_recording
from shadow_price_nav.radio.learning.shadowing import lengths_of
from shadow_price_nav.recordings.matching import stream_of
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.recordings.signals import SignalLog, radio_names, read_signals, signal_topics
from shadow_price_nav.settings.settings import Settings

_LOOSE_EXPONENT = 0.4  # its standard error


def calibrate_recording(recording: Recording, parameters: Mapping[str, Any]) -> Calibration:
    """Fit the channel of `parameters`, which must have path loss, to a recording.

    Unless they name the fleet, it is every robot that the signals speak of and that has poses.
    Raises InputError if there are no signals, or if they do not settle a channel.
    """
    if not signal_topics(recording):
        raise InputError(
            "the recording has no <robot>/signal topic; record those that onboard_node publishes, "
            "or give a table of distances and measurements"
        )
    if "task_robots" not in parameters:
        parameters = {**parameters, "task_robots": _robots_with_poses(recording, parameters)}
    fleet = find_fleet(recording, parameters)
    settings, timeline = fleet.settings, fleet.timeline
    _check_on_map(settings, timeline)
    log = read_signals(recording, settings, fleet.streams)
    reports = _with_positions(log, timeline, settings.plan_period)
    fit = fit_recording(settings.links, len(settings.robots), reports)
    if fit is None or not np.isfinite(fit.samples.signals).any():
        why = "; ".join(log.notes) or "check that signals and poses were recorded together"
        raise InputError(f"no signal was heard between two robots with poses; {why}")
    if "exponent" in fit.at_bounds:
        raise InputError(
            "no channel fits the signals: its exponent runs to the bound of what is possible; "
            "check the poses' frames and the robots' names, and indoors give --map"
        )
    notes = [*recording.notes, *timeline.notes, *log.notes, *_doubts(fit, settings)]
    return _as_calibration(fit, settings, notes)


def _as_calibration(fit: ChannelFit, settings: Settings, notes: list[str]) -> Calibration:
    samples, links, names = fit.samples, replace(fit.links, place=None), settings.names
    heard, lengths = np.isfinite(samples.signals), lengths_of(samples.ends)
    fitted = links.strengths(samples.ends[:, :1], samples.ends[:, 1:])[:, 0, 0]
    fitted += links.offsets[samples.robots].sum(axis=1)
    pairs = zip(links.offsets.tolist(), fit.offset_errors.tolist(), strict=True)
    offsets, values = dict(zip(names, pairs, strict=True)), fit.parameters(names)
    for name, (offset, error) in offsets.items():
        key = f"robots.{name}.signal_offset"
        if abs(offset) < max(2 * error, 1.0) and key not in settings.given:
            del values[key]
    errors = {key: e for term, e in fit.errors.items() if (key := f"channel.{term}") in values}
    start, before = settings.links.in_dbm().channel, fit.configured[heard]
    series = Series("signal", lengths[heard], samples.signals[heard], lengths[~heard])
    if "channel.noise" not in settings.given:
        notes.append(noise_warning(links.channel, False, series))
    return Calibration(
        settings.channel_model,
        links.channel,
        peak=None,
        spread=None,
        notes=tuple(notes),
        series=(series,),
        fleet=FleetFit(values, errors, offsets, fitted[heard], before, start, fit.independent),
    )


def _robots_with_poses(recording: Recording, parameters: Mapping[str, Any]) -> list[str]:
    robots, errors = [], []
    names = [
        name for name in radio_names(recording) if name not in parameters.get("relay_robots", ())
    ]
    for name in names:
        own = {key: value for key, value in parameters.items() if _concerns(key, name)}
        robot = recording_settings(own | {"task_robots": [name, f"not {name}"]}).tasks[0]
        try:
            if robot.position is None:
                stream_of(robot, recording.streams, recording.frames)
            robots.append(name)
        except InputError as error:
            errors.append(error)
    if len(robots) < 2:
        why = errors[0] if errors else "name the fleet with --task or --params"
        raise InputError(f"under two of {listed(names)} have poses: {why}")
    return robots


def _concerns(key: str, robot: str) -> bool:
    """Whether a parameter bears on where this robot's poses are found."""
    is_shared = key.startswith(("channel.", "pose_")) or key in ("base_frame", "global_frame")
    return is_shared or key.startswith(f"robots.{robot}.")


def _check_on_map(settings: Settings, timeline: Timeline) -> None:
    """Raise InputError for a robot that is mostly off the map."""
    if settings.map is not None:
        settings.map.check_covers(settings.names, np.nanmedian(timeline.positions, axis=0))


def _with_positions(
    log: SignalLog, timeline: Timeline, period: float
) -> Iterator[tuple[float, int, Floats, Floats]]:
    """Yield each report's time, listener and signals, and all positions, in order of time."""
    times = timeline.start + timeline.times
    entries = sorted(
        (time, row, index)
        for row, own in log.reports.items()
        for index, time in enumerate(own.times.tolist())
        if times[0] <= time <= times[-1]
    )
    for time, row, index in entries:
        after = int(np.searchsorted(times, time))
        before = max(after - 1, 0)
        if (step := times[after] - times[before]) < 1.5 * period:
            share = (time - times[before]) / step if step else 0.0
            earlier, later = timeline.positions[before], timeline.positions[after]
            yield time, row, log.reports[row].signals[index], earlier + share * (later - earlier)


def _doubts(fit: ChannelFit, settings: Settings) -> list[str]:
    doubts = [
        f"{settings.names[row]}'s radio is {abs(offset):.0f} dB "
        f"{'weaker' if offset < 0 else 'stronger'} than the others; check its antenna"
        for row, offset in fit.far_off().items()
    ]
    if fit.errors["exponent"] > _LOOSE_EXPONENT:
        doubts.append(
            "the fit is loose, and leans on the channel that it started from; "
            "record the robots at more distances from each other"
        )
    return doubts
