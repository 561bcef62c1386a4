"""Whether one relay's poses can be true, given what it was told.

Motions are the three lengths of `response`. Tolerances are in multiples of the relay's scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from shadow_price_nav.control.response import scale_of
from shadow_price_nav.settings.robot import Robot

_JUMP = 0.5  # metres, at any scale
_TWIST = 0.8  # radians
_SPIN = 4.0  # rad/s, at which a hand may turn it
_BURST = 1.0  # seconds of motion that a pose may catch up on at once
_ASTRAY = 0.35  # unexplained motion
_MUST_SHOW = 0.3  # commanded motion that any working base makes visible
_LEASH = 1.1  # commanded motion beyond the last that was seen
_CREEP = 0.12  # the same, for commands so slow that a dead band may swallow them
_SLOWEST_ANSWER = 2.5  # seconds
_LEAST_MOVE = 0.02  # metres
_AT_REST = 1.0  # seconds
_MOVES = 3  # poses in which a hand must show, as a single step may be the localiser's
_PROBATION = 5.0  # seconds
_RARE = 0.4  # seconds between poses
_FIRST_POSES = 8
_WARY_SHARE = 0.4  # of v_max

Motion = Sequence[float]


@dataclass(frozen=True)
class Report:
    """What one new pose of a relay says."""

    time: float
    interval: float
    """The usual seconds between its poses."""
    noise: float
    seen: Motion
    """All motion reported so far."""
    shown: Motion
    """The part of all commanded motion that this pose most likely reflects."""


@dataclass
class _Benefit:
    """The doubt that a relay which went astray is given: someone may be driving it."""

    coasting: float
    """Metres that our own commands may still move it."""
    moves: int = 0


class MotionCheck:
    """Stops a relay that stands still, jumps or goes another way. `relay` may be replaced."""

    def __init__(self, relay: Robot) -> None:
        self.relay = relay
        self.fault: str | None = None
        """What was seen, while the relay is stopped for it."""
        self.moved_at = -math.inf
        self.unconfirmed = 0.0
        """Metres commanded beyond the last motion that was seen."""
        self.astray = 0.0
        """Metres of its recent motion that neither its commands nor noise explain."""
        self._latest: Motion = ()
        self._poses = 0
        self._interval = 0.0
        self._anchor: Report | None = None  # the pose at which it was last seen to have moved
        self._radius = _LEAST_MOVE
        self._brisk_distance = 0.0
        self._urged_at = math.inf
        self._released_at = -math.inf
        self._benefit: _Benefit | None = None

    @property
    def slow(self) -> float:
        """The speed in m/s below which a base may ignore commands."""
        return min(0.15 * scale_of(self.relay), 0.6 * self.relay.v_max)

    @property
    def by_hand(self) -> bool:
        """Whether it has kept moving under our zeros, further than any lag explains."""
        return bool(self._benefit and self._benefit.coasting < 0 and self._benefit.moves >= _MOVES)

    @property
    def unseen(self) -> float:
        """Metres that it may be from its pose, were that frozen."""
        return max(self.unconfirmed - self._radius, 0.0) if self.relay.check_motion else 0.0

    def swallowed(self, time: float) -> float:
        """The part of `unseen` that a dead band may account for, once the relay stands."""
        is_standing = time - self.moved_at > _AT_REST
        return min(self.unseen, _CREEP * scale_of(self.relay)) if is_standing else 0.0

    def allowance(self, speed: float, time: float) -> float:
        """The share of its limits that the relay may use, when it is wanted at `speed`.

        It falls to 0 at the end of the leash, so a frozen pose costs a bounded distance however
        long a slow base is given to answer. Slow commands that have had no effect get none.
        Rare poses take seconds to show their noise, and until then the relay goes slowly.
        """
        if not self.relay.check_motion:
            return 1.0
        scale = scale_of(self.relay)
        ignored = self.unseen > _CREEP * scale and time - self.moved_at > _SLOWEST_ANSWER
        if ignored and speed < self.slow:
            return 0.0
        slack = (self._leash - self.unconfirmed - self._drift) / (0.2 * scale)
        is_stranger = self._poses < _FIRST_POSES and self._interval > _RARE
        return min(max(slack, 0.0), _WARY_SHARE if is_stranger else 1.0)

    def note_commands(self, told: Motion, speed: float, elapsed: float, time: float) -> None:
        """Take all motion commanded so far, the last `elapsed` seconds of it at `speed`."""
        self.unconfirmed = math.dist(told, self._anchor.shown) if self._anchor else 0.0
        self._brisk_distance += speed * elapsed * (speed >= self.slow)
        owed = min(self._brisk_distance, self.unconfirmed) > self._must_show
        if owed or self.unconfirmed + self._drift > 0.9 * self._leash:
            self._urged_at = min(self._urged_at, time)
        else:
            self._urged_at = math.inf

    def note_silence(self) -> None:
        """Commands may have been lost along with the poses, so they are not held against it."""
        self._brisk_distance = 0.0
        self._urged_at = math.inf

    def check_jump(self, report: Report, step: complex, velocity: complex, span: float) -> None:
        """Stop it if the `step` of its position is more than driving for `span` seconds explains.

        That is what it was told, a burst along its earlier `velocity`, or a hand at twice v_max.
        """
        if self._anchor is None:
            return
        ahead = velocity * (span + _BURST)
        share = min(max((step * ahead.conjugate()).real / (abs(ahead) ** 2 + 1e-300), 0.0), 1.0)
        reach = _JUMP + 7 * report.noise + 2 * self.relay.v_max * span
        reach += 1.3 * math.dist(report.shown[:2], self._anchor.shown[:2])
        if abs(step - share * ahead) > reach:
            self._stop(f"its pose jumped by {abs(step):.2g} m")

    def check_heading(self, turn: float, span: float) -> None:
        """Stop it if its commands depend on a heading that has turned by more than it can."""
        bursting = self.relay.w_max * _BURST / 2 * (self.relay.drive == "differential")
        if (
            self.relay.needs_heading
            and abs(turn) > _TWIST + bursting + max(_SPIN, 2 * self.relay.w_max) * span
        ):
            self._stop(f"its heading jumped by {math.degrees(abs(turn)):.0f} degrees")

    def check_direction(self, report: Report, pending: float, outran: float) -> None:
        """Stop it if it is too far astray. Our commands may still move it by `pending` metres.

        Wrong axes keep lengths, so a relay that `outran` its commands has a hand on it already;
        unless it did so just before, as one with poses in the wrong unit would.
        """
        if not self.relay.check_motion:
            return
        if self.fault or math.isnan(report.noise) or self.astray <= _ASTRAY * scale_of(self.relay):
            return
        self._stop(f"it went {self.astray:.2g} m another way than told; are the axes right?")
        self._benefit = _Benefit(coasting=1.8 * pending + 0.05 + self._radius)
        if outran > 0.08 + 3 * report.noise and report.time - self._released_at > _PROBATION:
            self._benefit = _Benefit(coasting=-outran, moves=_MOVES)

    def check_progress(self, report: Report, delay: float) -> None:
        """Stop it if it stands still long after it must have moved; free it if a hand lets go."""
        self._radius = _LEAST_MOVE + (6 * report.noise if report.noise > 0 else 0.0)
        self._anchor = anchor = self._anchor or report
        moved = math.dist(report.seen, anchor.seen) if report.seen != self._latest else 0.0
        self._latest = report.seen
        self._poses += 1
        self._interval = report.interval
        if moved > max(self._radius, 0.15 * math.dist(report.shown, anchor.shown)):
            self._anchor = report
            self.moved_at = report.time
            self.note_silence()
            if self._benefit:
                self._benefit.coasting -= moved
                self._benefit.moves += 1
        elif self._benefit:
            if report.time - self.moved_at > _AT_REST + report.interval + 8 * self._radius:
                if self.by_hand:
                    self.forgive()
                    self._released_at = report.time
                self._benefit = None
        elif not self.fault and report.time - self._urged_at > max(_SLOWEST_ANSWER, delay + 1.5):
            self._stop(
                f"it was told to move {self.unconfirmed:.2g} m and its pose stood still; "
                "is the pose frozen, or the base blocked?"
            )

    def forgive(self) -> None:
        """Trust the relay again, from its next pose on."""
        self.fault = self._benefit = self._anchor = None
        self.note_silence()

    @property
    def _must_show(self) -> float:
        return _MUST_SHOW * scale_of(self.relay) + 2.5 * self._radius

    @property
    def _drift(self) -> float:
        """Motion astray shortens the leash, but never so far that a verdict is out of reach."""
        return min(self.astray, _ASTRAY * scale_of(self.relay))

    @property
    def _leash(self) -> float:
        scale = scale_of(self.relay)
        return max(_LEASH * scale, self._must_show + 0.4 * scale)

    def _stop(self, fault: str) -> None:
        if self.relay.check_motion:
            self.fault = fault
            self._benefit = None
