"""Which robots may carry the traffic of others. Only evidence counts, and not the model.

Two of a robot's neighbours, its *witnesses*, send each other probes through it. They go on while it
carries traffic, and while it fails. So one that fails comes back when it works, and not before.
One of the two needs no plan, as it may be reached only through that robot: it returns receipts.
"""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices

_LAST_RESORT = 1e3  # times its cost, for a link into a robot that has forwarded, and is in doubt
_DOUBT = 3.0  # seconds for which a robot carries traffic without a new sign that it forwards
_RETRY = 20.0  # seconds after which the failure of a robot that has no witnesses is forgotten
_BLAME = 4.0  # seconds of failure before it is reported, in which a dead witness's beacons run out
_WELL_HEARD = 0.45  # the share of a witness's beacons that rules out a broken link as the cause
_LOYALTY, _CHOICES = 0.6, 4  # A witness's link counts as so much cheaper, among so many.


class Forwarders:
    """Keeps a verdict on each of so many robots."""

    def __init__(self, robots: int) -> None:
        self.witnesses: dict[int, tuple[int, int]] = {}
        self.has_failed, self.is_blamed = np.zeros((2, robots), dtype=bool)
        """A robot that fails is barred at once, and blamed only if the fault is surely its own."""
        self._is_shown, self._is_sure = np.zeros((2, robots), dtype=bool)
        self._sure_at, self._tested_at, self._denied_at = np.full((3, robots), -np.inf)
        self._failed_at = np.zeros(robots)

    def judge(self, reports: Floats, shares: Floats, in_use: Bools, now: float) -> None:
        """Take the (N, N) reports of witnesses on robots: 1 if it forwards, and -1 if it does not.

        A robot's report on itself stands for its receipts. `shares` are those of each robot's
        beacons that each robot hears, and must be as fresh as the reports.
        """
        self._sure_at[~in_use] = now  # An idle robot is not tested, so its verdict must last.
        self._failed_at[~self.has_failed] = now
        for robot, pair in self.witnesses.items():
            verdicts, self._tested_at[robot] = reports[[*pair, robot], robot], now
            if verdicts.max() > 0:
                self._is_shown[robot] = self._is_sure[robot] = True
                self.has_failed[robot], self._sure_at[robot] = False, now
            elif verdicts.min() < 0:
                self._denied_at[robot] = now
                if shares[robot, pair].min() >= _WELL_HEARD:
                    self.has_failed[robot] = True
                    self.is_blamed[robot] = now - self._failed_at[robot] >= _BLAME
        self._is_shown &= ~self.has_failed
        self._is_sure &= self._is_shown & (now - self._sure_at < _DOUBT)
        self.has_failed &= now - self._tested_at < _RETRY
        self.is_blamed &= self.has_failed

    def tolls(self, obeys: Bools, is_excused: Bools) -> Floats:
        """Return the factor on the cost of passing through each robot; 0 where that is barred.

        A robot that `is_excused` is trusted without probes.
        """
        tolls = np.where(self._is_sure | is_excused, 1.0, _LAST_RESORT * self._is_shown)
        return np.where(obeys & ~self.has_failed, tolls, 0.0)

    def choose_witnesses(
        self, obeys: Bools, in_use: Bools, costs: Floats, can_send: Bools, homewards: Indices
    ) -> None:
        """Choose by the (N, N) costs of the links to possible witnesses, of which one `can_send`.

        Each robot's next hop `homewards` is preferred, as its report need not pass the robot.
        Robots that need the same witnesses take turns while they fail.
        """
        earlier, self.witnesses = self.witnesses, {}
        taken: set[frozenset[int]] = set()  # Two robots can probe only one way between them.
        to_test = np.flatnonzero(obeys & (in_use | ~self._is_sure)).tolist()
        to_test.sort(key=lambda row: (not in_use[row], self._denied_at[row], row not in earlier))
        for robot in to_test:
            own = costs[robot] / np.where(np.arange(len(costs)) == homewards[robot], 100, 1)
            own[list(earlier.get(robot, ()))] *= _LOYALTY
            order = np.lexsort((own, ~can_send))
            best = order[own[order] < np.inf][:_CHOICES].tolist()
            pairs = [
                (one, to) for n, one in enumerate(best) if can_send[one] for to in best[n + 1 :]
            ]
            if pair := next((pair for pair in pairs if frozenset(pair) not in taken), None):
                self.witnesses[robot] = pair
                taken.add(frozenset(pair))
