"""Sets each relay's poses against its commands: where it will end up, and whether to believe it."""

import cmath
import math
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.pose_plausibility import PlausibilityCheck
from shadow_price_nav.control.response import (
    Motion,
    Report,
    ResponseModel,
    lever_of,
    scale_of,
    window_fading,
)
from shadow_price_nav.control.safety_filter import BASE_TIMEOUT
from shadow_price_nav.control.takeover_detector import TakeoverDetector
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

_POSE_LATENCY = 0.1  # seconds by which any pose may be later than is known
_SHORT_SILENCE = 2.0  # seconds
_TURNING_SHARE = 0.6  # of a turn's speed that counts as brisk, for turning has wider dead bands
_ECHO = 3.5  # seconds after a command in which the slowest candidate still answers it


def command_axes(relay: Robot, yaw: float) -> float:
    """Angle, in the shared frame, of the x axis of this relay's commands."""
    if relay.needs_heading:
        return yaw
    return relay.origin[2] if relay.origin else 0.0


@dataclass
class _Odometer:
    """A relay's latest pose, and its reported motion so far."""

    time: float
    point: complex
    yaw: float
    velocity: complex = 0j
    seen: tuple[float, float, float] = (0.0, 0.0, 0.0)


def _turn_between(before: _Odometer, now: _Odometer) -> float:
    turn = now.yaw - before.yaw
    return math.remainder(turn, math.tau) if math.isfinite(turn) else 0.0


def _free_time(check: PlausibilityCheck, span: float, interval: float) -> float:
    """Of `span` seconds between two poses, those in which it may have moved at a hand's speed.

    In a silence a relay has our zeros, or after a while retraces its way at a quarter of that.
    """
    if not interval or check.relay.drive == "external" or check.by_hand:
        return span
    return min(span, interval) + max(span - _SHORT_SILENCE, 0.0) / 4


class MotionMonitor:
    """Each round is `observe`, then `note_commands`. A clock that goes back starts it afresh."""

    def __init__(self, settings: Settings, pose_store: PoseStore) -> None:
        self._pose_store = pose_store
        self._settings = settings
        self._first = len(settings.tasks)
        self._levers = np.array([lever_of(relay) for relay in settings.relays])
        self.checks = [PlausibilityCheck(relay) for relay in settings.relays]
        self._last_round: tuple[Snapshot, Snapshot] | None = None
        self._restart()

    def _restart(self) -> None:
        count = len(self.checks)
        self._model = ResponseModel(self._settings)
        self._time = -math.inf
        self._rates = np.zeros((count, 4))
        self._odometers: dict[int, _Odometer] = {}
        self._strides = [TakeoverDetector() for _ in range(count)]
        self._brisk_at = [-math.inf] * count
        self._told_at = [-math.inf] * count

    def change(self, settings: Settings) -> None:
        """Take settings that differ in live values."""
        for check, relay in zip(self.checks, settings.relays, strict=True):
            check.relay = relay

    def forgive(self, restarted: Container[int]) -> None:
        """Trust the next poses of the stopped relays, and of those among the `restarted` robots."""
        for row, check in enumerate(self.checks):
            if check.fault or self._first + row in restarted:
                check.forgive()
                self._odometers.pop(row, None)
                self._strides[row].settle(self._time)
                self._model.restart_window(row)

    def note_commands(self, commands: Floats) -> None:
        """Take the (R, 3) linear x, linear y and angular z that the bases have just been given."""
        self._rates[:, :2] = commands[:, :2]
        self._rates[:, 2] = commands[:, 2] * self._levers
        self._rates[:, 3] = np.hypot(commands[:, 0], commands[:, 1])

    def observe(self, snapshot: Snapshot) -> Snapshot:
        """The fleet as it will be once the commands so far have had their effect.

        Relays that are stopped for a fault are neither fresh nor present in it.
        """
        if self._last_round and snapshot is self._last_round[0]:
            return self._last_round[1]
        if snapshot.time < self._time:
            self._restart()
            self.checks = [
                check if check.fault else PlausibilityCheck(check.relay) for check in self.checks
            ]
        elapsed = min(snapshot.time - self._time, BASE_TIMEOUT)
        self._time = snapshot.time
        self._model.advance(snapshot.time, self._rates)
        shown_before = self._model.shown
        self._compare(snapshot)
        self._note_told(snapshot, elapsed)
        steps = self._in_shared_frame(self._model.shown - shown_before, snapshot, ahead=False)
        steady = self._pose_store.averaged(snapshot, [0j] * self._first + steps)
        self._last_round = snapshot, self._foresee(steady)
        return self._last_round[1]

    def unseen(self, snapshot: Snapshot) -> Floats:
        """(R,) metres by which each relay may come to lie from its pose, were it stopped now."""
        pending = self._model.most_pending + self._rates[:, 3] * _POSE_LATENCY
        frozen = [check.unseen for check in self.checks]
        return np.maximum(pending, frozen) + 3 * np.fmax(snapshot.noise[self._first :], 0)

    def _note_told(self, snapshot: Snapshot, elapsed: float) -> None:
        told, rates = self._model.told[:, :3].tolist(), self._rates[:, :3].tolist()
        for row, check in enumerate(self.checks):
            x, y, turning = rates[row]
            speed = max(math.hypot(x, y), _TURNING_SHARE * abs(turning))
            if check.relay.drive == "differential":
                check.check_turning(turning / self._levers[row], x, snapshot.time)
            check.note_commands(told[row], speed, elapsed, snapshot.time)
            if speed > 0.1 * check.slow:
                self._told_at[row] = snapshot.time
            if speed >= check.slow:
                self._brisk_at[row] = snapshot.time
            if not snapshot.fresh[self._first + row]:
                check.note_silence()
                self._model.restart_window(row)

    def _compare(self, snapshot: Snapshot) -> None:
        """Pass the poses that are new to the model and to the checks."""
        first, model = self._first, self._model
        last = dict(self._odometers)
        times = snapshot.received[first:].tolist()
        fresh = np.flatnonzero(snapshot.fresh[first:]).tolist()
        new = [row for row in fresh if row not in last or times[row] > last[row].time]
        if not new:
            return
        rows = np.array(new)
        driven = np.array([self._read_odometer(snapshot, row) for row in new])
        steps, spans, fading = driven[:, :3], driven[:, 3], driven[:, 4]
        received, delays = snapshot.received[first + rows], snapshot.delays[first + rows]
        misfits = model.compare(rows, received, delays, steps, fading)
        shown = model.shown[:, :3].tolist()
        for row, misfit in zip(new, misfits.tolist(), strict=True):
            self._check(snapshot, row, last.get(row), misfit, shown[row])
        scales = np.array([scale_of(self.checks[row].relay) for row in new])
        teaching = np.array([self._is_teaching(row) for row in new])
        if teaching.any():
            model.learn(rows[teaching], spans[teaching], scales[teaching])
            well = teaching & (misfits < 0.01 + snapshot.noise[first + rows])
            model.shorten_window(rows[well], scales[well])

    def _check(
        self, snapshot: Snapshot, row: int, before: _Odometer | None, misfit: float, shown: Motion
    ) -> None:
        """Judge a relay's new pose, which lies `misfit` metres from any candidate's."""
        index, check, now = self._first + row, self.checks[row], self._odometers[row]
        interval, noise = float(snapshot.intervals[index]), float(snapshot.noise[index])
        report = Report(now.time, interval, noise, now.seen, shown)
        if before:
            span = _free_time(check, now.time - before.time, interval)
            check.check_jump(report, now.point - before.point, before.velocity, span)
            check.check_heading(_turn_between(before, now), now.time - before.time)
        if check.fault or now.time - self._told_at[row] > _ECHO:
            self._model.restart_window(row)
            misfit = 0.0
        check.check_direction(report, misfit)
        if check.fault:
            self._model.unlearn(row)
        self._look_for_a_hand(row, report)
        was_stopped = check.fault
        check.check_progress(report, float(snapshot.delays[index]))
        if was_stopped and not check.fault:
            self._strides[row].settle(now.time)

    def _look_for_a_hand(self, row: int, report: Report) -> None:
        check, strides = self.checks[row], self._strides[row]
        is_news = strides.add(report, self._model.shown_by_each(row), check.relay)
        if is_news and check.signs is not None:
            check.signs = strides.signs(report, check.relay)

    def _is_teaching(self, row: int) -> bool:
        """Whether a relay has lately been told to move briskly, and has done much as told."""
        check = self.checks[row]
        is_obeying = not check.fault and check.astray <= 0.1 * scale_of(check.relay)
        return is_obeying and self._time - min(self._brisk_at[row], check.moved_at + 2) < _ECHO

    def _read_odometer(self, snapshot: Snapshot, row: int) -> tuple[float, ...]:
        """Add a new pose. Returns the motion since the last, its seconds, and the window's fading.

        A step is cut to what driving could do, so a correction of the localiser hardly counts.
        """
        index, relay = self._first + row, self.checks[row].relay
        time, yaw = float(snapshot.received[index]), float(snapshot.yaws[index])
        now = _Odometer(time, complex(*snapshot.positions[index, :2].tolist()), yaw)
        now.velocity = complex(*snapshot.velocities[index].tolist())
        before = self._odometers.get(row, now)
        self._odometers[row] = now
        span = now.time - before.time
        turn = _turn_between(before, now)
        axes = command_axes(relay, yaw - turn / 2)
        step = (now.point - before.point) * cmath.rect(1, -axes if math.isfinite(axes) else 0)
        reach = 3 * relay.v_max * span + 0.05 + 7 * max(0.0, float(snapshot.noise[index]))
        step *= reach / max(abs(step), reach)
        motion = step.real, step.imag, turn * lever_of(relay)
        x, y, turned = before.seen
        now.seen = x + motion[0], y + motion[1], turned + motion[2]
        fading = window_fading(abs(now.velocity) * span, span, scale_of(relay))
        return *motion, min(span, 1.0), fading

    def _foresee(self, snapshot: Snapshot) -> Snapshot:
        """Move each relay by what is pending."""
        first, pending = self._first, self._model.told - self._model.shown
        positions, yaws = snapshot.positions.copy(), snapshot.yaws.copy()
        ways = np.array(self._in_shared_frame(pending, snapshot, ahead=True), dtype=complex)
        positions[first:, 0] += ways.real
        positions[first:, 1] += ways.imag
        yaws[first:] += self._turns(pending)
        trusted = np.array([True] * first + [not check.fault for check in self.checks])
        fresh, present = snapshot.fresh & trusted, snapshot.present & trusted
        return replace(snapshot, positions=positions, yaws=yaws, fresh=fresh, present=present)

    def _in_shared_frame(self, motions: Floats, snapshot: Snapshot, ahead: bool) -> list[complex]:
        """The ways that (R, 4) motions lead along an arc, from each pose if `ahead`, else to it."""
        midway = snapshot.yaws[self._first :] + self._turns(motions) / (2 if ahead else -2)
        ways = []
        for check, (x, y, *_), yaw in zip(
            self.checks, motions.tolist(), midway.tolist(), strict=True
        ):
            axes = command_axes(check.relay, yaw)
            ways.append(complex(x, y) * cmath.rect(1, axes) if math.isfinite(axes) else 0j)
        return ways

    def _turns(self, motions: Floats) -> Floats:
        """(R,) radians. A base with no lever has no turn in its motion."""
        return motions[:, 2] / np.maximum(self._levers, 1e-300)
