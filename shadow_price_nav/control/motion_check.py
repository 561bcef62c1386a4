"""Decide from one relay's poses whether it follows its commands, and what to do if it does not.

| State | It is entered when the relay | The relay gets | It ends when |
|---|---|---|---|
| following | | Its commands | |
| paused | Stands although commanded, or goes another way | Zeros, and probes | It follows a probe |
| stopped | Keeps going another way than commanded | Zeros | The operator enables it |

A *probe* is a command for a few centimetres. Motion that no command explains is a *push*, as from
wind or a slope. It is no fault, and ends a pause. Points and velocities are complex: x + iy.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shadow_price_nav.control.response import scale_of
from shadow_price_nav.settings.parameters import Robot

# These lengths are in metres, and grow in proportion above a v_max of 0.5 m/s.
_ASTRAY = 0.2  # of motion that no delay, lag, slip or veering explains
_OVERDUE = 0.25  # of commanded motion that should have shown, and has not
_CRUISING, _PROBING = 0.9, 0.35
"""The most commanded motion that may be unconfirmed, and how much more all probes may add to it."""
_PROBE = 0.04
_PER_RADIAN = 0.03
"""What a commanded turn counts as. A relay that turns for ever, and never drives, is paused too."""

_LEAST_MOVE = 0.01  # metres, without noise
_MOST_GAIN = 1.6  # of a base that coasts
_WRONG_ANGLE, _WRONG_GAIN = math.radians(50), 2.2  # of the response to a probe
_AVERAGING, _AT_REST, _SLOWEST_ANSWER, _NOISE_KNOWN = 0.5, 1.0, 2.5, 6.0  # seconds
_HALF_SPENT = 40.0
"""The seconds into a pause by which probes may have used half of their distance."""
_STRIKES = 3
"""So many times in a row must a relay that is pushed, and cannot be probed, go another way."""
_BY_HAND = 0.9  # the share of v_max from which a push cannot be held, and is taken for a driver
_PUSH_TIME, _GUST_MEMORY = 1.5, 10.0  # seconds


@dataclass(frozen=True)
class Reading:
    """One new pose of a relay, beside what its commands should have made of it."""

    time: float
    interval: float
    noise: float
    point: complex
    yaw: float
    velocity: complex
    step: complex
    """The motion since the last pose, without most of any jump."""
    expected_step: complex
    path: float
    """The length of all commanded motion that this pose should show."""
    pending: float
    """The length of all commanded motion that it cannot show yet."""
    longest_step: float
    """The longest motion since the last pose that the commands could explain."""
    misfit: float
    """The metres of its recent motion which the commands do not explain."""


_UNHEARD = Reading(-math.inf, 0.0, 0.0, 0j, 0.0, 0j, 0j, 0j, 0.0, 0.0, 0.0, 0.0)


class MotionCheck:
    """Holds one relay's state. `compare_afresh` makes later readings forget the motion so far."""

    def __init__(self, relay: Robot, compare_afresh: Callable[[], None]) -> None:
        self.relay = relay
        self.state: Literal["following", "paused", "stopped"] = "following"
        self.reason = ""
        """Why the relay is paused or stopped."""
        self.by_hand = False
        """Whether the relay is paused because something else drives it."""
        self.moved_at = -math.inf
        self.unconfirmed = 0.0
        """The metres that it has been commanded since the last motion that its poses showed."""
        self.unconfirmed_offset = 0j
        """Where the overdue part of those would have led, in the shared frame."""
        self.push = Push()
        self._compare_afresh = compare_afresh
        self._latest = self._anchor = _UNHEARD  # the anchor is where motion was last confirmed
        self._start = _UNHEARD  # where the pause or the latest probe began
        self._commanded, self._commanded_turn = 0j, 0.0  # since the anchor, or since that probe
        self._has_answered = False
        self._held_against = 0j  # the push that would explain why it stood
        self._resting_point = 0j
        # The least motion that shows: in one pose, in their mean, and at worst in this pause.
        self._least_move = self._least_response = self._noisiest = _LEAST_MOVE
        self._mean = 0j  # of the latest positions, in which a short probe shows through the noise
        self._in_place = 0.0  # metres that stand for turning, and for holding against a push
        self._command, self._commanded_at, self._idle_at = 0j, -math.inf, -math.inf
        self._is_suspect = False  # whether it has gone another way in this pause
        self._paused = 0.0, 0.0, 0j, 0j  # the time, `unconfirmed`, the velocity and the command
        self._probe, self._probe_left = 0j, 0.0
        self._wrong_probe = self._wrong_response = 0j  # the last, if it led the wrong way
        self._strikes = 0

    @property
    def fault(self) -> str | None:
        """Why the relay is stopped until the operator enables it, if it is."""
        return self.reason if self.state == "stopped" else None

    @property
    def is_checked(self) -> bool:
        """Whether the relay's motion is ours to judge."""
        return self.relay.check_motion and self.relay.drive != "external"

    @property
    def is_obeying(self) -> bool:
        """Whether its latest motion tells what the base is like."""
        return not self._is_suspect and self._astray < _ASTRAY * self._scale / 2

    @property
    def unseen(self) -> float:
        """The metres that the relay may be from its pose, were that frozen."""
        return max(self.unconfirmed - self._least_move, 0.0) if self.is_checked else 0.0

    @property
    def probe_speed(self) -> float:
        """A speed in m/s that is beyond any base's dead band."""
        return min(0.15 * self._scale, 0.6 * self.relay.v_max)

    @property
    def probe_length(self) -> float:
        """A distance in metres that shows through the noise of the poses."""
        return _PROBE * self._scale + 1.5 * self._least_response

    def speed_share(self) -> float:
        """Return the share of its limits that a relay which is following may use.

        It slows down as its unconfirmed distance runs out, and as soon as it seems to go astray.
        """
        if not self.is_checked:
            return 1.0
        room = (self._cruising - self.unconfirmed) / (0.2 * self._scale)
        doubt = min(max(6 * self._astray / (_ASTRAY * self._scale) - 1, 0.0), 1.0)
        return max(min(room, 1 - 0.4 * doubt), 0.0)

    def probe(self, time: float, aim: complex, has_room: Callable[[complex], bool]) -> complex:
        """Return the velocity of a probe for a paused relay, or 0. It is wanted towards `aim`.

        A blocked base and a frozen pose look alike. So probes that show no motion share one
        distance, which is spent ever more slowly. After a wrong response, the next leads back.
        """
        if self._probe_left <= 0 and aim and self._is_probe_due(time):
            first = -self._wrong_probe or aim / abs(aim)
            if free := [each for each in (first, -first) if has_room(each * self.probe_length)]:
                self._probe, self._probe_left = free[0], self.probe_length
                self._start = replace(self._latest, point=self._mean)
                self._commanded, self._commanded_turn = 0j, 0.0
        if self._probe_left > 0 and not has_room(self._probe * self._probe_left):
            self._probe_left = 0.0
        return self._probe * self.probe_speed * (self._probe_left > 0)

    def note_command(self, time: float, velocity: complex, turn_rate: float, span: float) -> None:
        """Take the command, in the shared frame, that has held for the last `span` seconds."""
        net, turn = (velocity + self.push.velocity) * span, turn_rate * span
        self._commanded += net
        self._commanded_turn += turn
        turning = _PER_RADIAN * self._scale * abs(turn)
        self._in_place += turning + max(abs(self.push.velocity) * span - abs(net), 0.0) / 2
        self.unconfirmed += min(abs(net), abs(velocity) * span) + turning
        self._probe_left -= abs(velocity) * span
        self._command = velocity
        self._idle_at = self._idle_at if velocity else time
        self._commanded_at = time if velocity or turn_rate else self._commanded_at

    def take(self, reading: Reading) -> None:
        """Judge a new pose."""
        if self._latest is _UNHEARD:
            self._latest = self._anchor = reading
            self._mean = self._resting_point = reading.point
        last, self._latest = self._latest, reading
        self._least_move = _LEAST_MOVE + 6 * reading.noise
        weight = max(1 - math.exp(-reading.interval / _AVERAGING), 1 - 200 * reading.noise, 0.05)
        self._least_response = _LEAST_MOVE + 6 * reading.noise * math.sqrt(weight / (2 - weight))
        self._noisiest = min(max(self._noisiest, self._least_move), 2 * self._least_move)
        self._mean += weight * (reading.point - self._mean)
        if abs(self._mean - self._resting_point) > self._least_response:
            self.moved_at, self._resting_point = reading.time, self._mean
        self.unconfirmed_offset += reading.expected_step
        if not self.is_checked or self.state == "stopped":
            return
        is_coasting = self.state == "paused" and not (self._probe or self.push.strength)
        gain = _MOST_GAIN if is_coasting else 2 * _WRONG_GAIN
        drift = self.push.take(reading, reading.time - last.time, self._least_move, gain)
        if drift is not None:
            self._note_drift(reading, drift)
        elif self.state == "following":
            self._watch(reading, self._anchor)
        elif self._was_noise(reading):
            self._resume(reading)
        else:
            self._judge_response(reading)

    def _watch(self, reading: Reading, anchor: Reading) -> None:
        """Pause a relay that is following, if it stands or goes another way."""
        overdue = reading.path - anchor.path
        moved = abs(reading.point - anchor.point) * bool(reading.step)  # A repeat confirms nothing.
        if moved > max(self._least_move, 0.15 * overdue):
            self._confirm(reading)
        elif overdue + self._in_place > self._overdue or self.unconfirmed > 0.95 * self._cruising:
            self._pause(
                reading, "it does not move as commanded; is it blocked, or its pose frozen?"
            )
            is_steady = reading.time > max(self._idle_at + _SLOWEST_ANSWER, anchor.time + _AT_REST)
            if is_steady and self.relay.drive == "holonomic":
                self._held_against = -self._command
        if self._astray > _ASTRAY * self._scale:
            self._pause(reading, "it went another way than commanded")
            self._is_suspect = True
            self.push.end()

    def _judge_response(self, reading: Reading) -> None:
        """End a pause if the relay has followed. Stop it if two probes have led the wrong way."""
        moved = (self._mean if self._probe else reading.point) - self._start.point
        least = self._least_response if self._probe else self._least_move
        self._has_answered = abs(moved) > max(least, 0.4 * self.probe_length)
        if not self._has_answered:
            return
        # The response is the motion over the commanded motion, as a gain and an angle.
        response = moved / (self._commanded or 1e-9)
        turn = math.remainder(np.nan_to_num(reading.yaw - self._start.yaw), math.tau)
        is_mirrored = turn * self._commanded_turn < -0.4 * self._commanded_turn**2
        is_right = abs(cmath.phase(response)) < _WRONG_ANGLE and abs(response) < _WRONG_GAIN
        is_right &= not is_mirrored
        if not self._is_suspect and (is_right or self.push.velocity):
            self._resume(reading)
        elif self._held_against and not self._probe and (moved / self._held_against).real > 0:
            self.push.begin(self._held_against)
            self._resume(reading)
        elif self._is_at_rest(reading.time):
            if is_right and self._probe:
                self._resume(reading)
                return
            probe = self._probe * (abs(response) < 2 * _WRONG_GAIN)  # More is not our doing.
            is_reversed = (probe * self._wrong_probe.conjugate()).real < 0
            if is_reversed and abs(response - self._wrong_response) < abs(response) / 2:
                self._stop()
            self._wrong_probe, self._wrong_response = probe, response
            self.by_hand, self._is_suspect, self._has_answered = False, True, False
            self._confirm(reading)
            self._start, self._paused = reading, (reading.time, self.unconfirmed, 0j, 0j)
            self._probe = self._held_against = 0j

    def _note_drift(self, reading: Reading, drift: complex) -> None:
        """Excuse a relay that moves by itself, unless its commands keep adding the wrong motion."""
        if self.state == "paused":
            *_, velocity, command = self._paused
            response = (velocity - drift) / command if abs(command) > self.probe_speed else 1
            is_wrong = abs(response) > 0.5 and response.real < abs(response) / 2
            self._strikes = (self._strikes + 1) * is_wrong
        if self._strikes >= _STRIKES:
            self._stop()
        elif abs(drift) > _BY_HAND * self.relay.v_max:
            self._pause(reading, "something else drives it")
            self._paused = reading.time, 0.0, 0j, 0j
            self.by_hand = self._is_suspect = True
            self.push.end()
        else:
            self.push.begin(drift)
            self._resume(reading)

    def _was_noise(self, reading: Reading) -> bool:
        """Whether what paused the relay has turned out to be noise, which was not known then."""
        start, has_stood = self._start, reading.time - self._start.time > _NOISE_KNOWN
        return has_stood and not start.noise and 0 < start.misfit < 4 * reading.noise

    def _is_probe_due(self, time: float) -> bool:
        """Whether the relay rests, its last probe has been judged, and distance is left."""
        since, spent, *_ = self._paused
        distance = max(_PROBING * self._scale, 6 * self._noisiest)
        distance += max(self._cruising - spent, -distance / 3)
        allowed = distance * (time - since) / (time - since + _HALF_SPENT)
        is_awaited = time - self._commanded_at < _SLOWEST_ANSWER + self._latest.interval
        is_awaited = self._has_answered or (is_awaited and self.moved_at < self._commanded_at)
        is_affordable = self.unconfirmed - spent <= min(allowed, distance - self.probe_length)
        return is_affordable and self._is_at_rest(time) and not is_awaited

    def _is_at_rest(self, time: float) -> bool:
        quiet = _AT_REST + self._latest.interval + 20 * self._least_response
        return time - max(self.moved_at, self._commanded_at) > quiet

    def _confirm(self, reading: Reading) -> None:
        """Note that this pose has shown the motion so far."""
        self._anchor, self._in_place, self.unconfirmed_offset = reading, 0.0, 0j
        self.unconfirmed, self._commanded, self._commanded_turn = reading.pending, 0j, 0.0

    def _pause(self, reading: Reading, reason: str) -> None:
        self.state, self.reason = "paused", reason
        self._paused = reading.time, self.unconfirmed, reading.velocity, self._command
        self._probe, self._probe_left, self._wrong_probe = 0j, 0.0, 0j
        self._start, self._has_answered, self._held_against = reading, False, 0j
        self._noisiest = self._least_move
        self.push.look_afresh()

    def _resume(self, reading: Reading) -> None:
        self._strikes *= not self._probe  # A probe that it followed has cleared it.
        self.state, self.reason = "following", ""
        self.by_hand = self._is_suspect = False
        self._probe, self._probe_left = 0j, 0.0
        self._confirm(reading)
        self._compare_afresh()

    def _stop(self) -> None:
        self.state, self.push = "stopped", Push()
        self.reason = "it keeps going another way than commanded; are its axes and heading right?"

    @property
    def _scale(self) -> float:
        return scale_of(self.relay)

    @property
    def _astray(self) -> float:
        return max(self._latest.misfit - 4 * self._latest.noise, 0.0)

    @property
    def _overdue(self) -> float:
        return _OVERDUE * self._scale + 2.5 * self._least_move

    @property
    def _cruising(self) -> float:
        return max(_CRUISING * self._scale, self._overdue + 0.2 * self._scale)


class Push:
    """Estimates the velocity that wind or a slope adds to a relay's commands.

    Wrong axes and slip would look like a push too. So the estimate begins only once the relay has
    moved with next to no command, and stays near the speed that it showed then.
    """

    def __init__(self) -> None:
        self.velocity = 0j
        self.strength = 0.0
        """The greatest speed of the push in the last seconds, in m/s."""
        self._limit = 0.0
        self._steps: list[tuple[complex, float, float]] = []

    def begin(self, drift: complex) -> None:
        """Start to estimate, from a velocity that the relay has shown by itself."""
        self.velocity, self.strength = drift, max(abs(drift), self.strength)
        self._limit = 1.5 * self.strength + 0.05

    def look_afresh(self) -> None:
        """Leave the motion so far out of the next drift."""
        self._steps.clear()

    def end(self) -> None:
        """Stop estimating, until the relay drifts again."""
        self.velocity, self._limit = 0j, 0.0

    def take(self, reading: Reading, span: float, least_move: float, gain: float) -> complex | None:
        """Take a pose. Returns the relay's velocity if that is over `gain` times its commands'."""
        if self._limit:
            self.velocity += (reading.step - reading.expected_step) / (_PUSH_TIME + span)
            self.velocity *= self._limit / max(abs(self.velocity), self._limit)
        self.strength = max(self.strength * math.exp(-span / _GUST_MEMORY), abs(self.velocity))
        self._limit = min(self._limit, 1.5 * self.strength + 0.05)
        if self.strength < 0.01:
            self.velocity, self.strength, self._limit = 0j, 0.0, 0.0
        if not any(step for step, *_ in self._steps):  # A push may begin at any time.
            self._steps.clear()
        self._steps.append((reading.step, reading.longest_step, span))
        steps, longest, spans = zip(*self._steps, strict=True)
        moved, seconds = sum(steps), sum(spans)
        if len(steps) < 3 or seconds < 0.3 or (abs(moved) < 2 * least_move and seconds < 10):
            return None
        self._steps.clear()
        is_steady = max(map(abs, steps)) < abs(moved) / 2
        is_unbidden = abs(moved) >= max(gain * sum(longest), 2 * least_move)
        return moved / seconds if is_steady and is_unbidden else None
