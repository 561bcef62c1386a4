"""From a plan to the command that each base gets, within its limits and the safety rules."""

import cmath
import math

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, clip_norms
from shadow_price_nav.control.motion_monitor import MotionMonitor, command_axes
from shadow_price_nav.control.plan import Plan, obstacles
from shadow_price_nav.control.safety_filter import SafetyFilter, load_barriers, separations
from shadow_price_nav.poses.pose import rotated
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.settings.settings import Settings

_TURN_GAIN = 2.5  # rad/s per radian of heading error
_HOLDING_GAIN = 1.5  # m/s per metre by which a pushed relay is off its station, or near the fence
_REST_ZONE = 4  # deviations of a relay's poses, within which it counts as on its target
_SETTLING = 2.0  # seconds
_WIDEST_ZONE = 0.075  # of d0; the tracker leads a relay on by targets only 0.09 ahead


def is_expired(plan: Plan, settings: Settings, time: float) -> bool:
    """Whether the next plan is too long overdue, or the clock has gone back."""
    return not 0 <= time - plan.snapshot.time <= settings.plan_period + settings.plan_timeout


class VelocityController:
    """Makes commands, and watches through its `monitor` what becomes of them."""

    def __init__(self, settings: Settings, pose_store: PoseStore) -> None:
        load_barriers(settings)
        self.settings = settings
        self.monitor = MotionMonitor(settings, pose_store)
        self.connected = np.ones(len(settings.relays), dtype=bool)
        """Whether commands can reach each relay. The others get zeros."""
        self.timeouts = np.full(len(settings.relays), BASE_TIMEOUT)
        """The seconds for which each relay may keep its last command."""
        self._takes_commands = np.array([r.drive != "external" for r in settings.relays], bool)
        self._kept = separations(settings)
        self._time = -math.inf
        self._turning_zones = np.array(
            [
                min(0.15 * relay.v_max, 0.012 * settings.channel.d0)
                * (relay.drive == "differential")
                for relay in settings.relays
            ]
        )
        self._stations: dict[int, Floats] = {}  # where pushed relays without a plan stay
        self._near_since = np.full(len(settings.relays), math.inf)
        self._velocities = np.zeros((len(settings.relays), 2))  # as last commanded, shared frame

    def change(self, settings: Settings) -> None:
        """Take settings that differ in live values."""
        self.settings = settings
        self.monitor.change(settings)

    def note_timeout(self, row: int, seconds: float) -> None:
        """Take the `timeout` of a relay's onboard_node."""
        if 0 < seconds < math.inf:
            self.timeouts[row] = seconds

    def commands(self, snapshot: Snapshot, plan: Plan | None, may_move: bool = False) -> Floats:
        """Return (R, 3) rows of linear x, linear y and angular z, each in its relay's frame.

        Without a plan that is still good all are zero, except that with `may_move` a relay holds
        its place against a push. The row of a relay whose pose is not trusted is always zero.
        """
        settings = self.settings
        foreseen = self.monitor.observe(snapshot)
        elapsed = min(max(snapshot.time - self._time, 0.0), 2 * settings.command_period)
        self._time = snapshot.time
        commands = np.zeros((len(settings.relays), 3))
        velocities = np.zeros_like(self._velocities)
        plan = None if plan is None or is_expired(plan, settings, snapshot.time) else plan
        stations, self._stations = self._stations, {}
        if (plan or (may_move and self.monitor.margins().any())) and not snapshot.problem:
            commands, velocities = self._follow(plan, stations, snapshot, foreseen, elapsed)
        commands[:, :2] = clip_norms(commands[:, :2], self._speed_limits())
        broken = ~np.isfinite(commands).all(axis=1) | ~self.connected
        commands[broken] = velocities[broken] = 0.0
        self._velocities = velocities
        self.monitor.note_commands(commands * self._takes_commands[:, None])
        return commands

    def _follow(
        self,
        plan: Plan | None,
        stations: dict[int, Floats],
        snapshot: Snapshot,
        foreseen: Snapshot,
        elapsed: float,
    ) -> tuple[Floats, Floats]:
        """Return the commands, and their velocities in the shared frame.

        Steering goes by where the relays will be, and safety by where they were seen.
        """
        settings, count = self.settings, len(self.settings.tasks)
        headings, margins = foreseen.yaws[count:], self.monitor.margins()
        aims, left = self._wanted(foreseen, plan)
        is_planned = plan.snapshot.present[count:] if plan else np.zeros(len(aims), dtype=bool)
        steered = foreseen.fresh[count:] & (is_planned | (margins > 0))
        steered &= np.isfinite(aims).all(axis=1) & settings.steers
        points = foreseen.positions[count:, :2]
        for row in np.flatnonzero(steered & ~is_planned).tolist():
            self._stations[row] = stations.get(row, points[row])
            aims[row] = _HOLDING_GAIN * (self._stations[row] - points[row])
        aims[~steered] = 0.0
        wanted, safety = aims, None
        if settings.fence or settings.map or self._kept.any():
            unseen = self.monitor.unseen(snapshot)
            kept = self._kept * np.isfinite(obstacles(snapshot, plan.vacated if plan else ())[:, 0])
            timeouts = np.maximum(self.timeouts, BASE_TIMEOUT)
            safety = SafetyFilter(settings, kept, snapshot, unseen, headings, timeouts)
            aims = safety.best_velocities(aims)
            aims += _HOLDING_GAIN * safety.retreats(margins) * (margins > 0)[:, None]
        commands = np.zeros((len(aims), 3))
        velocities = np.zeros_like(aims)
        for row in np.flatnonzero(steered).tolist():
            relay, check, heading = settings.relays[row], self.monitor.checks[row], headings[row]
            if check.state == "paused":
                aim = max(complex(*aims[row]), complex(*wanted[row]), key=abs)
                aim *= abs(aim) >= check.probe_speed or left[row] > 2 * check.probe_length
                velocities[row], commands[row, 2] = self._probe(row, aim, heading, elapsed, safety)
            else:
                share = check.speed_share()
                aim = clip_norms(aims[[row]], share * relay.v_max)[0]
                if relay.drive == "differential":
                    speed, turn_rate = self._steer(row, aim, heading, elapsed, safety)
                    velocities[row], commands[row, 2] = (
                        rotated(speed, 0, heading),
                        share * turn_rate,
                    )
                else:
                    velocities[row] = self._slide(row, aim, elapsed, safety)
            x, y = velocities[row]
            commands[row, :2] = rotated(x, y, -command_axes(relay, heading))
            commands[row, 1] *= relay.drive != "differential"
        return commands + 0.0, velocities

    def _probe(
        self, row: int, aim: complex, heading: float, elapsed: float, safety: SafetyFilter | None
    ) -> tuple[tuple[float, float], float]:
        """Return the velocity and the turn rate of a paused relay, which is wanted towards `aim`.

        A differential base is probed on an arc, which also shows a mirrored heading.
        """
        relay, check = self.settings.relays[row], self.monitor.checks[row]
        ahead, is_differential = cmath.rect(1, heading), relay.drive == "differential"
        velocity = check.probe(
            self._time,
            ahead if aim and is_differential else aim,
            lambda move: safety is None or safety.has_room(row, check.unconfirmed_offset, move),
        )
        if velocity and relay.a_max:
            fastest = math.hypot(*self._velocities[row]) + relay.a_max * elapsed
            velocity *= min(fastest / abs(velocity), 1.0)
        if not is_differential:
            return (velocity.real, velocity.imag), 0.0
        speed = math.copysign(abs(velocity), (velocity / ahead).real)
        curvature = min(3.0, 0.5 / check.probe_length, relay.w_max / check.probe_speed)
        return rotated(speed, 0, heading), speed * curvature

    def _speed_limits(self) -> Floats:
        return np.array([relay.v_max for relay in self.settings.relays])

    def _wanted(self, snapshot: Snapshot, plan: Plan | None) -> tuple[Floats, Floats]:
        """Return the plan's velocities, and the metres that are left to its targets.

        The velocities are slowed so that an ageing plan takes no relay past its target.
        """
        settings, count = self.settings, len(self.settings.tasks)
        if plan is None:
            return np.zeros_like(self._velocities), np.zeros(len(settings.relays))
        starts = plan.snapshot.positions[count:, :2]
        speeds = np.hypot(*plan.velocities.T)
        leg = np.maximum(np.hypot(*(plan.targets[:, :2] - starts).T), speeds * settings.plan_period)
        moved = snapshot.positions[count:, :2] - starts
        done = np.sum(moved * plan.velocities, axis=1) / np.maximum(speeds, 1e-300)
        left = np.maximum(leg - done, 0)
        left[self._at_rest(snapshot, left)] = 0.0
        limits = np.minimum(self._speed_limits(), left / settings.command_period)
        for row, relay in enumerate(settings.relays):
            if relay.a_max:  # brake at half the limit, which leaves room for delays
                limits[row] = min(limits[row], math.sqrt(relay.a_max * left[row]))
        return clip_norms(plan.velocities, np.nan_to_num(limits)), left

    def _at_rest(self, snapshot: Snapshot, left: Floats) -> Bools:
        """Return which relays are as near their targets as their noise lets them get.

        A differential base has a zone besides, or it would turn about for the last millimetre. A
        relay is given time to cross its zone, and leaves it by half as much again.
        """
        noise = np.fmax(snapshot.noise[len(self.settings.tasks) :], 0)
        zones = _REST_ZONE * noise + self._turning_zones
        settling = _SETTLING + 1.5 * zones / self._speed_limits()
        zones = zones * np.where(np.isfinite(self._near_since), 1.5, 1)
        near = left < np.minimum(zones, _WIDEST_ZONE * self.settings.channel.d0)
        self._near_since = np.where(near, np.minimum(self._near_since, snapshot.time), math.inf)
        return snapshot.time - self._near_since > settling

    def _slide(self, row: int, aim: Floats, elapsed: float, safety: SafetyFilter | None) -> Floats:
        """Return the velocity to command a holonomic base, so that with any push it makes `aim`."""
        relay, push = self.settings.relays[row], self.monitor.checks[row].push.velocity
        pushed = np.array([push.real, push.imag])
        if relay.a_max:
            last = self._velocities[row] + pushed
            aim = last + clip_norms((aim - last)[None], relay.a_max * elapsed)[0]
        aim = aim * safety.permitted_share(row, aim[None])[0] if safety else aim
        return np.asarray(clip_norms((aim - pushed)[None], relay.v_max)[0])

    def _steer(
        self, row: int, aim: Floats, heading: float, elapsed: float, safety: SafetyFilter | None
    ) -> tuple[float, float]:
        """Return the speed and turn rate of a differential base, which only drives forwards."""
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
