"""Whether one relay's poses can be true, given what it was told.

Motions are the three lengths of `response`. Tolerances are in multiples of the relay's scale.
"""

import math
from dataclasses import replace

from shadow_price_nav.control.response import Motion, Report, scale_of
from shadow_price_nav.control.takeover_detector import TakeoverSigns
from shadow_price_nav.poses.store import NOISY
from shadow_price_nav.settings.parameters import Robot

_JUMP = 0.5  # metres, at any scale
_TWIST = 0.8  # radians
_SPIN = 4.0  # rad/s, at which a hand may turn it
_BURST = 1.0  # seconds of motion that a pose may catch up on at once
_ASTRAY = 0.35  # unexplained motion
_SUSPECT = 0.1  # the same
_MUST_SHOW = 0.3  # commanded motion that any working base makes visible
_LEASH = 1.1  # commanded motion beyond the last that was seen
_CREEP = 0.12  # the same, for commands so slow that a dead band may swallow them
_SLOWEST_ANSWER = 2.5  # seconds
_DITHERING = 6.0  # seconds of turning, beyond those of a whole turn
_LEAST_MOVE = 0.02  # metres
_AT_REST = 1.0  # seconds
_HAND = 0.07  # motion that does not answer to the commands
_PROOF = 0.5  # motion as told
_RARE = 0.4  # seconds between poses
_FIRST_POSES = 8
_QUICK_STUDY = 1.5  # seconds in which frequent poses show their noise
_WARY_SHARE = 0.4  # of v_max


class PlausibilityCheck:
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
        self.signs: TakeoverSigns | None = None
        """Of a hand, from a stop for going another way until the relay is at rest."""
        self._latest: Motion = ()
        self._suspicion = 0.0  # from 0 to 1
        self._is_stranger = False
        self._first_heard = math.inf
        self._poses = 0
        self._interval = 0.0
        self._anchor: Report | None = None  # the pose at which it was last seen to have moved
        self._radius = _LEAST_MOVE
        self._brisk_distance = 0.0
        self._urged_at = math.inf
        self._turning: tuple[float, complex] | None = None  # since when, and where
        self._obeyed = 0.0  # metres driven as told
        self._on_trial = False  # whether it was let go by a hand, and has not obeyed since

    @property
    def slow(self) -> float:
        """The speed in m/s below which a base may ignore commands."""
        return min(0.15 * scale_of(self.relay), 0.6 * self.relay.v_max)

    @property
    def by_hand(self) -> bool:
        """Whether someone else has been driving it since it went another way.

        Motion under our zeros proves that. A speed that did not answer to our commands earns one
        trial, in which the relay is stopped twice as soon.
        """
        if self.signs is None:
            return False
        least = _HAND * scale_of(self.relay)
        earns_a_trial = self.signs.unexplained > least and not self._on_trial
        return earns_a_trial or self.signs.unbidden > least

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
        A relay in doubt goes slowly. That keeps a fault short, spreads the leash over a gap in the
        commands, and shows up a hand, which does not slow down.
        """
        if not self.relay.check_motion:
            return 1.0
        scale = scale_of(self.relay)
        ignored = self.unseen > _CREEP * scale and time - self.moved_at > _SLOWEST_ANSWER
        if ignored and speed < self.slow:
            return 0.0
        slack = (self._leash - self.unconfirmed - self._drift) / (0.2 * scale)
        is_overdue = time - self._urged_at > self._interval
        doubt = 1.0 if is_overdue or self._is_stranger else self._suspicion
        wary = max(_WARY_SHARE, self.slow / self.relay.v_max)
        return min(max(slack, 0.0), 1 - doubt * (1 - wary))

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
            self._stop(f"its pose jumped by {_metres(abs(step))}")

    def check_heading(self, turn: float, span: float) -> None:
        """Stop it if its commands depend on a heading that has turned by more than it can."""
        bursting = self.relay.w_max * _BURST / 2 * (self.relay.drive == "differential")
        if (
            self.relay.needs_heading
            and abs(turn) > _TWIST + bursting + max(_SPIN, 2 * self.relay.w_max) * span
        ):
            self._stop(f"its heading jumped by {math.degrees(abs(turn)):.0f} degrees")

    def check_turning(self, turn_rate: float, speed: float, time: float) -> None:
        """Stop it if it is told to turn on the spot for ever, as one with a mirrored heading is."""
        is_hurrying = abs(turn_rate) >= 0.55 * min(self.relay.w_max, math.pi)
        here = complex(*self._latest[:2])
        since, where = self._turning or (time, here)
        is_on_the_spot = not speed and abs(here - where) < self._must_show
        self._turning = (since, where) if is_hurrying and is_on_the_spot else None
        if self._turning and time - since > math.tau / self.relay.w_max + _DITHERING:
            self._stop("it turns and never comes to face its way; is its heading mirrored?")

    def check_direction(self, report: Report, misfit: float) -> None:
        """Stop it if it is too far astray. If it is still moving, someone may be driving it."""
        scale, noise = scale_of(self.relay), max(0.0, report.noise)
        self.astray = max(misfit - 4 * noise, 0.0)
        self._suspicion = min(max((misfit - 2 * noise) / (_SUSPECT * scale) - 0.5, 0.0), 1.0)
        tolerance = _ASTRAY * scale / (1 + self._on_trial)
        if math.isnan(report.noise) or self.astray <= tolerance:
            return
        self._stop(f"it went {_metres(self.astray)} another way than told; are the axes right?")
        if self.fault and report.seen != self._latest and not self._is_at_rest(report):
            self.signs = TakeoverSigns()

    def check_progress(self, report: Report, delay: float) -> None:
        """Stop it if it stands still long after it must have moved; free it if a hand lets go."""
        self._radius = _LEAST_MOVE + (6 * report.noise if report.noise > 0 else 0.0)
        self._anchor = anchor = self._forget_wander(self._anchor or report, report)
        moved = math.dist(report.seen, anchor.seen) if report.seen != self._latest else 0.0
        self._latest = report.seen
        self._note_source(report)
        if moved > max(self._radius, 0.15 * math.dist(report.shown, anchor.shown)):
            self._anchor = report
            self.moved_at = report.time
            self.note_silence()
            self._note_obedience(math.dist(report.seen[:2], anchor.seen[:2]))
        elif self.signs is not None:
            if self._is_at_rest(report):
                if self.by_hand:
                    self.forgive()
                    self._on_trial = True
                self.signs = None
        elif not self.fault and report.time - self._urged_at > max(_SLOWEST_ANSWER, delay + 1.5):
            self._stop(
                f"it was told to move {_metres(self.unconfirmed)} and its pose stood still; "
                "is the pose frozen, or the base blocked?"
            )

    def forgive(self) -> None:
        """Trust the relay again, from its next pose on."""
        self.fault = self.signs = self._anchor = None
        self._obeyed = 0.0
        self._on_trial = False
        self.note_silence()

    def _forget_wander(self, anchor: Report, report: Report) -> Report:
        """Holding a wandering pose still takes commands that never show, so old ones fade."""
        if not report.noise > NOISY:
            return anchor
        share = min(report.interval * self.relay.v_max / (4 * self._must_show), 1.0)
        pairs = zip(anchor.shown, report.shown, strict=True)
        return replace(anchor, shown=[then + share * (now - then) for then, now in pairs])

    def _note_source(self, report: Report) -> None:
        """Rare poses take seconds to show their noise, even if a driver repeats them often."""
        self._poses += 1
        self._interval = report.interval
        self._first_heard = min(self._first_heard, report.time)
        is_overdue = report.interval > 0 and report.time - self._first_heard > _QUICK_STUDY
        is_rare = self._poses < _FIRST_POSES and report.interval > _RARE
        self._is_stranger = is_rare or (is_overdue and math.isnan(report.noise))

    def _note_obedience(self, driven: float) -> None:
        scale = scale_of(self.relay)
        is_obeying = not self.fault and self.astray < _SUSPECT * scale
        self._obeyed = self._obeyed + driven if is_obeying else 0.0
        self._on_trial &= self._obeyed < _PROOF * scale

    def _is_at_rest(self, report: Report) -> bool:
        return report.time - self.moved_at > _AT_REST + report.interval + 8 * self._radius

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
            self.signs = None


def _metres(length: float) -> str:
    return f"{length:.2f} m" if length < 10 else f"{length:.0f} m"
