"""Which robots may carry the traffic of others. Only evidence counts, and not the model.

Two of a robot's neighbours, its *witnesses*, send each other probes through it. They go on while it
carries traffic, and while it fails. So one that fails comes back when it works, and not before.
"""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices

_LAST_RESORT = 1e3  # times its cost, for a link into a robot that has yet to be shown to forward
_DOUBT = 3.0  # seconds for which a robot carries traffic without a new sign that it forwards
_RETRY = 20.0  # seconds after which a robot that has failed, and has no witnesses, may be tried
_WELL_HEARD = 0.45  # the share of a witness's beacons that rules out a broken link as the cause
_LOYALTY, _CHOICES = 0.6, 4  # A witness's link counts as so much cheaper, among so many.


class Forwarders:
    """Keeps a verdict on each of so many robots."""

    def __init__(self, robots: int) -> None:
        self.witnesses: dict[int, tuple[int, int]] = {}
        self.has_failed = np.zeros(robots, dtype=bool)
        self._is_shown = np.zeros(robots, dtype=bool)
        self._sure_at, self._tested_at = np.full((2, robots), -np.inf)

    def judge(self, reports: Floats, shares: Floats, in_use: Bools, now: float) -> None:
        """Take the (N, N) reports of witnesses on robots: 1 if it forwards, and -1 if it does not.

        `shares` are those of each robot's beacons that each robot hears.
        """
        self._sure_at[~in_use] = now  # An idle robot is not tested, so its verdict must last.
        for robot, pair in self.witnesses.items():
            verdicts, self._tested_at[robot] = reports[pair, robot], now
            if verdicts.max() > 0:
                self._is_shown[robot], self._sure_at[robot] = True, now
                self.has_failed[robot] = False
            elif verdicts.min() < 0 and shares[robot, pair].min() >= _WELL_HEARD:
                self.has_failed[robot] = True
        self._is_shown &= ~self.has_failed & (now - self._sure_at < _DOUBT)
        self.has_failed &= now - self._tested_at < _RETRY

    def tolls(self, obeys: Bools, costs: Floats, is_older: Bools) -> Floats:
        """Return the factor on the cost of passing through each robot; 0 where that is barred.

        Older nodes send no probes, so a robot among those is trusted without.
        """
        is_testable = np.sum(np.isfinite(costs) & ~is_older, axis=1) > 1
        tolls = np.where(is_testable & ~self._is_shown, _LAST_RESORT, 1.0)
        return np.where(obeys & ~self.has_failed, tolls, 0.0)

    def choose_witnesses(
        self, obeys: Bools, in_use: Bools, costs: Floats, homewards: Indices
    ) -> None:
        """Choose by the (N, N) costs of the links to robots that can probe.

        Each robot's next hop `homewards` is preferred, as its report need not pass the robot.
        """
        earlier, self.witnesses = self.witnesses, {}
        taken: set[frozenset[int]] = set()  # Two robots can probe only one way between them.
        to_test = np.flatnonzero(obeys & (in_use | ~self._is_shown)).tolist()
        for robot in sorted(to_test, key=lambda row: (not in_use[row], row not in earlier)):
            own = costs[robot] / np.where(np.arange(len(costs)) == homewards[robot], 100, 1)
            own[list(earlier.get(robot, ()))] *= _LOYALTY
            best = [row for row in np.argsort(own)[:_CHOICES].tolist() if own[row] < np.inf]
            pairs = [(first, second) for n, first in enumerate(best) for second in best[n + 1 :]]
            if pair := next((pair for pair in pairs if frozenset(pair) not in taken), None):
                self.witnesses[robot] = pair
                taken.add(frozenset(pair))
