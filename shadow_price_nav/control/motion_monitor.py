"""Set the relays' poses against their commands: where each will end up, and whether it obeys."""

import cmath
import math
from collections.abc import Container
from dataclasses import replace
from functools import partial

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.motion_check import MotionCheck
from shadow_price_nav.control.response import Reading, ResponseModel, lever_of
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

_POSE_LATENCY = 0.1  # seconds by which any pose may be later than is known
_SILENCE = 2.0  # seconds after which a relay may have retraced, so that its step tells nothing
_ECHO = 3.5  # seconds after a command in which the slowest base still answers it
_MOVING = 1.2  # seconds after its last motion in which a relay counts as moving
_GUST = 1.5  # seconds for which a push may go unanswered
_FAR_OUTSIDE = 4.0  # metres, or seconds at v_max if that is more


def command_axes(relay: Robot, yaw: float) -> float:
    """Return the angle, in the shared frame, of the x axis of this relay's commands."""
    angle = yaw if relay.needs_heading else relay.origin[2] if relay.origin else 0.0
    return angle if math.isfinite(angle) else 0.0


class MotionMonitor:
    """Each round is `observe`, then `note_commands`. A clock that goes back starts it afresh."""

    def __init__(self, settings: Settings, pose_store: PoseStore) -> None:
        self._pose_store = pose_store
        self._settings = settings
        self._first = len(settings.tasks)
        self._levers = np.array([lever_of(relay) for relay in settings.relays])
        self._last_round: tuple[Snapshot, Snapshot] | None = None
        self.checks: list[MotionCheck] = []
        self.outside = np.zeros(len(settings.relays))
        """The metres by which each relay is outside the fence or the map, if that is far."""
        self._restart()

    def _restart(self) -> None:
        count, earlier = len(self._levers), dict(enumerate(self.checks))
        self._model = ResponseModel(self._settings)
        self._time = -math.inf
        self._commands = np.zeros((count, 3))
        self._poses: dict[int, tuple[float, complex, float]] = {}  # the time, position and yaw
        self._brisk_at = [-math.inf] * count
        self.checks = [
            earlier[row] if earlier and earlier[row].fault else self._new_check(row)
            for row in range(count)
        ]

    def _new_check(self, row: int) -> MotionCheck:
        self._poses.pop(row, None)
        self._model.restart_window(row)
        return MotionCheck(self._settings.relays[row], partial(self._model.restart_window, row))

    def change(self, settings: Settings) -> None:
        """Take settings that differ in live values."""
        self._settings = settings
        for check, relay in zip(self.checks, settings.relays, strict=True):
            check.relay = relay

    def forgive(self, restarted: Container[int]) -> None:
        """Trust the relays that are paused, stopped or among the `restarted` robots again."""
        for row, check in enumerate(self.checks):
            if check.state != "following" or self._first + row in restarted:
                self.checks[row] = self._new_check(row)

    def note_commands(self, commands: Floats) -> None:
        """Take the (R, 3) linear x, linear y and angular z that the bases have just been given."""
        self._commands = commands

    def observe(self, snapshot: Snapshot) -> Snapshot:
        """Return the fleet as it will be once the commands so far have had their effect.

        Relays that are stopped, or far outside, are neither fresh nor present in it.
        """
        if self._last_round and snapshot is self._last_round[0]:
            return self._last_round[1]
        if snapshot.time < self._time:
            self._restart()
        yaws = zip(self.checks, snapshot.yaws[self._first :].tolist(), strict=True)
        axes = np.exp(1j * np.array([command_axes(check.relay, yaw) for check, yaw in yaws]))
        self._advance(snapshot.time, axes)
        steps = self._compare(snapshot, axes)
        self._find_outside(snapshot)
        steady = self._pose_store.averaged(snapshot, [0j] * self._first + steps)
        self._last_round = snapshot, self._foresee(steady, axes)
        return self._last_round[1]

    def margins(self) -> Floats:
        """Return the (R,) metres by which a gust may carry each relay before it is answered."""
        return _GUST * np.array([check.push.strength for check in self.checks])

    def unseen(self, snapshot: Snapshot) -> Floats:
        """Return the (R,) metres that each relay may end up from its pose, were it stopped now."""
        pending = self._model.most_pending + _POSE_LATENCY * np.hypot(*self._commands[:, :2].T)
        doubts = np.max([pending, [check.unseen for check in self.checks], self.margins()], axis=0)
        return doubts + 3 * np.fmax(snapshot.noise[self._first :], 0)

    def _advance(self, time: float, axes: Floats) -> None:
        """Count the commands since the last round. The model adds each relay's push to them."""
        span, self._time = min(time - self._time, BASE_TIMEOUT), time
        linear, turn_rates = self._commands[:, :2] @ [1, 1j], self._commands[:, 2]
        net = linear + np.array([check.push.velocity for check in self.checks]) / axes
        turns = turn_rates * self._levers
        self._model.advance(time, np.column_stack([net.real, net.imag, turns, np.abs(net)]))
        commands = zip(self.checks, (linear * axes).tolist(), turn_rates.tolist(), strict=True)
        for row, (check, velocity, turn_rate) in enumerate(commands):
            check.note_command(time, velocity, turn_rate, span)
            if max(abs(velocity), 0.6 * abs(turns[row])) >= check.probe_speed:
                self._brisk_at[row] = time

    def _compare(self, snapshot: Snapshot, axes: Floats) -> list[complex]:
        """Pass the new poses to the model and the checks. Returns each relay's expected step."""
        first, model = self._first, self._model
        received, expected = snapshot.received[first:], [0j] * len(self.checks)
        fresh = np.flatnonzero(snapshot.fresh[first:]).tolist()
        new = [
            row for row in fresh if row not in self._poses or received[row] > self._poses[row][0]
        ]
        if not new:
            return expected
        rows = np.array(new)
        moves = np.array([self._move_of(snapshot, row, axes[row]) for row in new])
        steps, spans = moves[:, :3], moves[:, 3]
        delays, noises = snapshot.delays[first + rows], np.fmax(snapshot.noise[first + rows], 0)
        found = model.compare(rows, received[rows], delays, steps, spans, noises)
        pushes = np.zeros(len(rows), dtype=complex)
        if np.any(fitted := np.array([self._may_show_a_push(row) for row in new]) & (spans > 0)):
            pushes[fitted] = model.pushes(*(each[fitted] for each in (rows, steps, spans, noises)))
        for n, (row, (misfit, longest, x, y, path)) in enumerate(
            zip(new, found.tolist(), strict=True)
        ):
            time, point, yaw = self._poses[row]
            expected[row] = complex(x, y) * axes[row]
            if not spans[n]:
                model.restart_window(row)
            reading = Reading(
                time=time,
                interval=float(snapshot.intervals[first + row]),
                noise=float(noises[n]),
                point=point,
                yaw=yaw,
                velocity=complex(*snapshot.velocities[first + row]),
                step=complex(*steps[n, :2]) * axes[row],
                expected_step=expected[row] if spans[n] else 0j,
                path=path,
                pending=float(model.commanded[row, 3]) - path,
                longest_step=longest,
                misfit=misfit if spans[n] else 0.0,
                push=complex(pushes[n] * axes[row]),
            )
            self.checks[row].take(reading)
        teaching = np.array([self._is_teaching(row) for row in new])
        if teaching.any():
            is_fine = found[:, 0] < 0.01 + noises
            model.learn(rows[teaching], spans[teaching], is_fine[teaching])
        return expected

    def _may_show_a_push(self, row: int) -> bool:
        """Whether a relay is under way that could hold against a push, and knows of none."""
        check = self.checks[row]
        is_able = check.is_checked and check.relay.drive == "holonomic"
        return is_able and not check.push.velocity and self._time - self._brisk_at[row] < _ECHO

    def _is_teaching(self, row: int) -> bool:
        """Whether a relay has lately been commanded to move briskly, and has done so."""
        check = self.checks[row]
        is_moving = self._time - check.moved_at < _MOVING
        return is_moving and self._time - self._brisk_at[row] < _ECHO and check.is_obeying

    def _move_of(self, snapshot: Snapshot, row: int, axes: complex) -> tuple[float, ...]:
        """Return the motion since a relay's last pose, in its commands' axes, and its seconds.

        A step is cut to what driving could do, so that a localiser's correction hardly counts.
        """
        index, relay = self._first + row, self.checks[row].relay
        point = complex(*snapshot.positions[index, :2].tolist())
        now = float(snapshot.received[index]), point, float(snapshot.yaws[index])
        time, before, yaw = self._poses.get(row, now)
        self._poses[row] = now
        if (span := now[0] - time) > _SILENCE:
            return 0.0, 0.0, 0.0, 0.0
        turn = math.remainder(now[2] - yaw, math.tau) if math.isfinite(now[2] - yaw) else 0.0
        step = (point - before) / axes * cmath.rect(1, turn / 2 * relay.needs_heading)
        reach = 3 * relay.v_max * span + 0.05 + 7 * max(0.0, float(snapshot.noise[index]))
        step *= reach / max(abs(step), reach)
        return step.real, step.imag, turn * self._levers[row], span

    def _find_outside(self, snapshot: Snapshot) -> None:
        """Note the relays whose poses lie so far out that their frame must be wrong."""
        settings, fresh = self._settings, snapshot.fresh[self._first :]
        points = inside = np.nan_to_num(snapshot.positions[self._first :, :2])
        if settings.map is not None:
            inside = np.clip(inside, *settings.map.bounds)
        if settings.fence is not None and not settings.fence.contains(inside).all():
            inside = settings.fence.nearest_inside(inside)
        lengths = np.hypot(*(points - inside).T)
        limits = [_FAR_OUTSIDE * max(relay.v_max, 1.0) for relay in settings.relays]
        self.outside = lengths * (fresh & (lengths > limits))

    def _foresee(self, snapshot: Snapshot, axes: Floats) -> Snapshot:
        """Move each relay along the arc that its commands have yet to take it."""
        first, pending = self._first, self._model.commanded - self._model.shown
        turns = pending[:, 2] / np.maximum(self._levers, 1e-300)
        offsets = (pending[:, :2] @ [1, 1j]) * axes * np.exp(0.5j * turns)
        positions, yaws = snapshot.positions.copy(), snapshot.yaws.copy()
        positions[first:, :2] += np.column_stack([offsets.real, offsets.imag])
        yaws[first:] += turns
        trusted = np.array([True] * first + [not check.fault for check in self.checks])
        trusted[first:] &= self.outside == 0
        fresh, present = snapshot.fresh & trusted, snapshot.present & trusted
        return replace(snapshot, positions=positions, yaws=yaws, fresh=fresh, present=present)
