"""From a plan to the command that each base gets, within its limits and the safety rules."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, clip_norms
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.control.safety_filter import SafetyFilter, separations
from shadow_price_nav.poses.pose import rotated
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import Settings

_POSE_LATENCY = 0.1  # seconds that a pose may have been under way
_TURN_GAIN = 2.5  # rad/s per radian of heading error


def command_axes(relay: Robot, yaw: float) -> float:
    """Angle, in the shared frame, of the x axis of this relay's commands."""
    if relay.needs_heading:
        return yaw
    return relay.origin[2] if relay.origin else 0.0


def is_expired(plan: Plan, settings: Settings, time: float) -> bool:
    """Whether the next plan is too long overdue, or the clock has gone back."""
    return not 0 <= time - plan.snapshot.time <= settings.plan_period + settings.plan_timeout


class VelocityController:
    """Makes commands. `settings` may be replaced by ones that differ in live values."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._kept = separations(settings)
        count = len(settings.relays)
        self._time = -math.inf
        self._received = np.full(count, -math.inf)
        self._velocities = np.zeros((count, 2))  # as last commanded, in the shared frame
        self._turn_rates = np.zeros(count)
        self._driven = np.zeros(count)  # since the latest pose
        self._turned = np.zeros(count)

    def commands(self, snapshot: Snapshot, plan: Plan | None) -> Floats:
        """(R, 3) rows of linear x, linear y and angular z, each in its relay's command frame.

        All are zero without a plan that is still good; so is that of a relay with no fresh pose.
        """
        settings, count = self.settings, len(self.settings.tasks)
        elapsed = min(max(snapshot.time - self._time, 0.0), 2 * settings.command_period)
        self._reckon(snapshot, elapsed)
        commands = np.zeros((len(settings.relays), 3))
        velocities = np.zeros_like(self._velocities)
        if plan and not (snapshot.problem or is_expired(plan, settings, snapshot.time)):
            headings, aims = snapshot.yaws[count:] + self._turned, self._wanted(snapshot, plan)
            steered = (snapshot.fresh & plan.snapshot.present)[count:] & (settings.method != "hold")
            steered &= np.isfinite(aims).all(axis=1)
            aims[~steered], safety = 0.0, None
            if settings.fence is not None or self._kept.any():
                safety = SafetyFilter(settings, self._kept, snapshot, self._driven, headings)
                aims = safety.best_velocities(aims)
            for row in np.flatnonzero(steered).tolist():
                relay, heading = settings.relays[row], headings[row]
                if relay.drive == "differential":
                    speed, turn_rate = self._steer(row, aims[row], heading, elapsed, safety)
                    velocities[row], commands[row] = (
                        rotated(speed, 0, heading),
                        (speed, 0, turn_rate),
                    )
                else:
                    x, y = velocities[row] = self._slide(row, aims[row], elapsed, safety)
                    commands[row, :2] = rotated(x, y, -command_axes(relay, heading))
        commands[:, :2] = clip_norms(commands[:, :2], self._speed_limits())
        broken = ~np.isfinite(commands).all(axis=1)
        commands[broken] = velocities[broken] = 0.0
        self._velocities, self._turn_rates = velocities, commands[:, 2].copy()
        return commands

    def _speed_limits(self) -> Floats:
        return np.array([relay.v_max for relay in self.settings.relays])

    def _reckon(self, snapshot: Snapshot, elapsed: float) -> None:
        """Add up the motion commanded since each relay's pose was taken."""
        received = snapshot.received[len(self.settings.tasks) :]
        new = received != self._received
        spans = np.where(new, np.clip(snapshot.time - received, 0, elapsed), elapsed)
        speeds = np.hypot(*self._velocities.T)
        self._driven = np.where(new, speeds * _POSE_LATENCY, self._driven) + speeds * spans
        self._turned = np.where(new, 0.0, self._turned) + self._turn_rates * spans
        self._time, self._received = snapshot.time, received

    def _wanted(self, snapshot: Snapshot, plan: Plan) -> Floats:
        """The plan's velocities, slowed so that an ageing plan takes no relay past its target."""
        settings, count = self.settings, len(self.settings.tasks)
        starts = plan.snapshot.positions[count:, :2]
        speeds = np.hypot(*plan.velocities.T)
        way = np.maximum(np.hypot(*(plan.targets[:, :2] - starts).T), speeds * settings.plan_period)
        moved = snapshot.positions[count:, :2] - starts
        done = np.sum(moved * plan.velocities, axis=1) / np.maximum(speeds, 1e-300)
        left = np.maximum(way - done, 0)
        limits = np.minimum(self._speed_limits(), left / settings.command_period)
        for row, relay in enumerate(settings.relays):
            if relay.a_max:  # brake at half the limit, which leaves room for delays
                limits[row] = min(limits[row], math.sqrt(relay.a_max * left[row]))
        return clip_norms(plan.velocities, np.nan_to_num(limits))

    def _slide(self, row: int, aim: Floats, elapsed: float, safety: SafetyFilter | None) -> Floats:
        """Velocity of a holonomic base."""
        if a_max := self.settings.relays[row].a_max:
            last = self._velocities[row]
            aim = last + clip_norms((aim - last)[None], a_max * elapsed)[0]
        return aim * safety.permitted_share(row, aim[None])[0] if safety else aim

    def _steer(
        self, row: int, aim: Floats, heading: float, elapsed: float, safety: SafetyFilter | None
    ) -> tuple[float, float]:
        """Speed and turn rate of a differential base, which only drives forwards."""
        settings, relay = self.settings, self.settings.relays[row]
        speed = math.hypot(*aim)
        error = math.remainder(math.atan2(aim[1], aim[0]) - heading, math.tau)
        turn_rate = error * min(_TURN_GAIN, 0.5 / settings.command_period)
        turn_rate = min(max(turn_rate, -relay.w_max), relay.w_max)
        crawl = 0.02 * min(relay.v_max, 0.1 * settings.channel.d0)
        turn_rate *= min(speed / crawl, 1.0)  # no spinning on the spot for the last millimetre
        speed *= max(math.cos(error), 0.0) ** 3
        if relay.a_max:
            last, change = math.hypot(*self._velocities[row]), relay.a_max * elapsed
            speed = min(max(speed, last - change), last + change)
        if safety:
            sweep = 2 * settings.command_period * turn_rate
            arc = np.array([rotated(speed, 0, heading), rotated(speed, 0, heading + sweep)])
            speed *= safety.permitted_share(row, arc).min()
        return speed, turn_rate
