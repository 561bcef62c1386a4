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
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from shadow_price_nav.control.push import Push
from shadow_price_nav.control.response import Reading, scale_of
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
_LONG_OVERDUE = 10.0  # seconds after which much less than _OVERDUE is enough for a pause
_AVERAGING, _AT_REST, _SLOWEST_ANSWER, _COASTING, _NOISE_KNOWN = 0.5, 1.0, 2.5, 5.0, 6.0  # seconds
_HALF_SPENT = 40.0
"""The seconds into a pause by which probes may have used half of their distance. Until then, one
is sent at least every `_LONG_OVERDUE` seconds."""
_STRIKES = 3
"""A relay is stopped once it has answered so many probes, or pushed starts, wrongly in a row."""
_BY_HAND = 0.9  # the share of v_max from which a push cannot be held, and is taken for a driver


_UNHEARD = Reading(-math.inf, 0.0, 0.0, 0j, 0.0, 0j, 0j, 0j, 0.0, 0.0, 0.0, 0.0, 0j)


@dataclass
class _Pause:
    """What is known of one pause, and of its latest probe."""

    start: Reading
    """Where the pause or its latest probe began."""
    since: float
    spent: float
    """The unconfirmed metres at the time `since`."""
    noisiest: float
    """The least motion that shows in a pose, at its worst in this pause."""
    velocity: complex = 0j
    command: complex = 0j
    """The relay's velocity and its command when it was paused."""
    is_suspect: bool = False
    """Whether the relay has gone another way than commanded."""
    by_hand: bool = False
    held_against: complex = 0j
    """The push that would explain why the relay stood."""
    probe: complex = 0j
    probe_left: float = 0.0
    has_answered: bool = False
    wrong: list[tuple[complex, complex]] = field(default_factory=list)
    """The latest probes, each with its response, that all led wrong in the same way."""


class MotionCheck:
    """Holds one relay's state. `compare_afresh` makes later readings forget the motion so far."""

    def __init__(self, relay: Robot, compare_afresh: Callable[[], None]) -> None:
        self.relay = relay
        self.fault: str | None = None
        """Why the relay is stopped until the operator enables it, if it is."""
        self.reason = ""
        """Why the relay is paused."""
        self.moved_at = -math.inf
        self.unconfirmed = 0.0
        """The metres that it has been commanded since the last motion that its poses showed."""
        self.unconfirmed_offset = 0j
        """Where the overdue part of those would have led, in the shared frame."""
        self.push = Push()
        self._compare_afresh = compare_afresh
        self._pause: _Pause | None = None
        self._latest = self._anchor = _UNHEARD  # the anchor is where motion was last confirmed
        self._commanded, self._commanded_turn = 0j, 0.0  # since the anchor, or the latest probe
        self._least_move = self._least_response = _LEAST_MOVE  # in one pose, and in their mean
        self._mean = self._resting_point = 0j  # A short probe shows in the mean despite noise.
        self._turned = self._held = 0.0  # metres that stand for turns, and for holding a push
        self._command, self._commanded_at, self._idle_at = 0j, -math.inf, -math.inf
        self._strikes = 0

    @property
    def state(self) -> Literal["following", "paused", "stopped"]:
        return "stopped" if self.fault else "paused" if self._pause else "following"

    @property
    def by_hand(self) -> bool:
        """Whether the relay is paused because something else drives it."""
        return bool(self._pause and self._pause.by_hand)

    @property
    def is_checked(self) -> bool:
        """Whether the relay's motion is ours to judge."""
        return self.relay.check_motion and self.relay.drive != "external"

    @property
    def is_obeying(self) -> bool:
        """Whether its latest motion tells what the base is like."""
        is_suspect = self._pause and self._pause.is_suspect
        return not is_suspect and self._astray < _ASTRAY * self._scale / 2

    @property
    def unseen(self) -> float:
        """The metres that the relay may be from its pose, were that frozen."""
        return max(self.unconfirmed - self._turned - self._least_move, 0.0) * self.is_checked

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
        distance, which is spent ever more slowly. Swapped axes are right along one diagonal, so a
        relay that went wrong is probed back and forth along the command that it got wrong.
        """
        pause = self._pause
        assert pause
        if pause.probe_left <= 0 and aim and self._is_probe_due(pause, time):
            is_retried = pause.is_suspect and self.relay.drive == "holonomic"
            first = -pause.command * is_retried or aim
            first = (-pause.wrong[-1][0] if pause.wrong else 0) or first / abs(first)
            if free := [each for each in (first, -first) if has_room(each * self.probe_length)]:
                pause.probe, pause.probe_left = free[0], self.probe_length
                pause.start = replace(self._latest, point=self._mean)
                self._commanded, self._commanded_turn = 0j, 0.0
        if pause.probe_left > 0 and not has_room(pause.probe * pause.probe_left):
            pause.probe_left = 0.0
        return pause.probe * self.probe_speed * (pause.probe_left > 0)

    def note_command(self, time: float, velocity: complex, turn_rate: float, span: float) -> None:
        """Take the command, in the shared frame, that has held for the last `span` seconds."""
        net, turn = (velocity + self.push.velocity) * span, turn_rate * span
        self._commanded += net
        self._commanded_turn += turn
        turning = _PER_RADIAN * self._scale * abs(turn)
        self._turned += turning
        self._held += max(abs(self.push.velocity) * span - abs(net), 0.0) / 2
        self.unconfirmed += min(abs(net), abs(velocity) * span) + turning
        if self._pause:
            self._pause.probe_left -= abs(velocity) * span
        self._command = velocity
        self._idle_at = self._idle_at if velocity else time
        self._commanded_at = time if velocity or turn_rate else self._commanded_at

    def take(self, reading: Reading) -> None:
        """Judge a new pose."""
        if self._latest is _UNHEARD:
            self._latest = self._anchor = reading
            self._mean = self._resting_point = reading.point
        last, self._latest, pause = self._latest, reading, self._pause
        self._least_move = _LEAST_MOVE + 6 * reading.noise
        weight = max(1 - math.exp(-reading.interval / _AVERAGING), 1 - 200 * reading.noise, 0.05)
        self._least_response = _LEAST_MOVE + 6 * reading.noise * math.sqrt(weight / (2 - weight))
        self._mean += weight * (reading.point - self._mean)
        if abs(self._mean - self._resting_point) > self._least_response:
            self.moved_at, self._resting_point = reading.time, self._mean
        self.unconfirmed_offset += reading.expected_step
        if not self.is_checked or self.fault:
            return
        is_coasting = pause and not (pause.probe or self.push.strength)
        gain = _MOST_GAIN if is_coasting else 2 * _WRONG_GAIN
        drift = self.push.take(reading, reading.time - last.time, self._least_move, gain)
        if drift := drift or (reading.push if reading.step and not pause else None):
            self._note_drift(reading, drift)
        elif pause is None:
            self._watch(reading, self._anchor)
        elif self._was_noise(reading, pause.start):
            self._resume(reading)
        else:
            pause.noisiest = min(max(pause.noisiest, self._least_move), 2 * self._least_move)
            self._judge_response(reading, pause)

    def _watch(self, reading: Reading, anchor: Reading) -> None:
        """Pause a relay that is following, if it stands or goes another way."""
        overdue = reading.path - anchor.path
        moved = abs(reading.point - anchor.point) * bool(reading.step)  # A repeat confirms nothing.
        is_long = reading.time > self._commanded_at + _LONG_OVERDUE
        most = self._least_move + self.probe_length if is_long else self._overdue
        if moved > max(self._least_move, 0.15 * overdue):
            self._confirm(reading)
        elif overdue + self._turned + self._held > most or self.unconfirmed > 0.95 * self._cruising:
            reason = "it does not move as commanded; is it blocked, or its pose frozen?"
            if self.relay.drive == "holonomic" and self.relay.command_frame == "body":
                reason += " If it cannot move sideways, set drive to differential"
            is_steady = reading.time > max(self._idle_at + _SLOWEST_ANSWER, anchor.time + _AT_REST)
            is_held = is_steady and self.relay.drive == "holonomic"
            self._begin_pause(reading, reason).held_against = -self._command * is_held
        if self._astray > _ASTRAY * self._scale:
            self._begin_pause(reading, "it went another way than commanded").is_suspect = True
            self.push.end()

    def _judge_response(self, reading: Reading, pause: _Pause) -> None:
        """End a pause if the relay has followed. Stop it if probes keep leading the wrong way."""
        moved = (self._mean if pause.probe else reading.point) - pause.start.point
        least = self._least_response if pause.probe else self._least_move
        pause.has_answered = abs(moved) > max(least, 0.4 * self.probe_length)
        if not pause.has_answered:
            return
        # The response is the motion over the commanded motion, as a gain and an angle.
        response = moved / (self._commanded or 1e-9)
        turn = math.remainder(np.nan_to_num(reading.yaw - pause.start.yaw), math.tau)
        is_mirrored = turn * self._commanded_turn < -0.4 * self._commanded_turn**2
        is_right = abs(cmath.phase(response)) < _WRONG_ANGLE and abs(response) < _WRONG_GAIN
        is_right &= not is_mirrored
        if not pause.is_suspect and (is_right or self.push.velocity):
            if self.push.velocity:  # The push has moved it again, so it may be stronger still.
                self.push.begin(self.push.velocity)
            self._resume(reading)
        elif pause.held_against and not pause.probe and (moved / pause.held_against).real > 0:
            self.push.begin(pause.held_against)
            self._resume(reading)
        elif self._is_at_rest(reading.time):
            if is_right and pause.probe:
                self._resume(reading)
                return
            probe = pause.probe * (abs(response) < 2 * _WRONG_GAIN)  # More is not our doing.
            last_probe, last_response = pause.wrong[-1] if pause.wrong else (0j, 0j)
            is_reversed = (probe * last_probe.conjugate()).real < 0
            is_alike = is_reversed and abs(response - last_response) < abs(response) / 2
            wrong = [*(pause.wrong if is_alike else ()), (probe, response)]
            self._confirm(reading)
            since = reading, reading.time, self.unconfirmed, pause.noisiest
            self._pause = _Pause(*since, 0j, pause.command, is_suspect=True, wrong=wrong)
            if len(wrong) >= _STRIKES:
                self._stop()

    def _note_drift(self, reading: Reading, drift: complex) -> None:
        """Excuse a relay that moves by itself, unless its commands keep adding the wrong motion."""
        if pause := self._pause:
            is_telling = abs(pause.command) > self.probe_speed and not pause.wrong
            response = (pause.velocity - drift) / pause.command if is_telling else 1
            is_wrong = abs(response) > 0.5 and response.real < abs(response) / 2
            is_early = reading.time - pause.since < _COASTING
            if is_wrong and is_early and abs(drift) < abs(pause.velocity) / 4:
                return  # It may be the last of the wrong motion.
            self._strikes = (self._strikes + 1) * is_wrong
        if self._strikes >= _STRIKES:
            self._stop()
        elif abs(drift) > _BY_HAND * self.relay.v_max:
            pause = self._begin_pause(reading, "something else drives it")
            pause.spent, pause.command = 0.0, 0j
            pause.by_hand = pause.is_suspect = True
            self.push.end()
        else:
            self.push.begin(drift)
            self._resume(reading)

    def _was_noise(self, reading: Reading, start: Reading) -> bool:
        """Whether what paused the relay has turned out to be noise, which was not known then."""
        has_stood = reading.time - start.time > _NOISE_KNOWN
        return has_stood and not start.noise and 0 < start.misfit < 4 * reading.noise

    def _is_probe_due(self, pause: _Pause, time: float) -> bool:
        """Whether the relay rests, its last probe has been judged, and distance is left."""
        distance = max(_PROBING * self._scale, 6 * pause.noisiest)
        distance += max(self._cruising - pause.spent, -distance / 3)
        allowed = distance * (time - pause.since) / (time - pause.since + _HALF_SPENT)
        is_awaited = time - self._commanded_at < _SLOWEST_ANSWER + self._latest.interval
        is_awaited = pause.has_answered or (is_awaited and self.moved_at < self._commanded_at)
        is_affordable = self.unconfirmed - pause.spent <= min(allowed, distance - self.probe_length)
        is_affordable |= self._commanded_at + _LONG_OVERDUE < time < pause.since + _HALF_SPENT
        return is_affordable and self._is_at_rest(time) and not is_awaited

    def _is_at_rest(self, time: float) -> bool:
        quiet = _AT_REST + self._latest.interval + 20 * self._least_response
        return time - max(self.moved_at, self._commanded_at) > quiet

    def _confirm(self, reading: Reading) -> None:
        """Note that this pose has shown the motion so far."""
        self._anchor, self.unconfirmed_offset, self._turned, self._held = reading, 0j, 0.0, 0.0
        self.unconfirmed, self._commanded, self._commanded_turn = reading.pending, 0j, 0.0

    def _begin_pause(self, reading: Reading, reason: str) -> _Pause:
        since = reading, reading.time, self.unconfirmed, self._least_move
        self._pause, self.reason = _Pause(*since, reading.velocity, self._command), reason
        self.push.look_afresh()
        return self._pause

    def _resume(self, reading: Reading) -> None:
        if self._pause and self._pause.probe:  # A probe that it followed has cleared it.
            self._strikes = 0
        self._pause, self.reason = None, ""
        self._confirm(reading)
        self._compare_afresh()

    def _stop(self) -> None:
        self.fault = "it keeps going another way than commanded; are its axes and heading right?"
        self.push, self.reason = Push(), ""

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
