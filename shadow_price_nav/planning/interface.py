"""What every steering method is given, and the two things that it does: place, and track."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.navigation.navigator import CLOSING_STEPS, Goals
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

SOLVES = 60
"""The usual budget of a placement."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A fleet whose relays are to be moved."""

    sampler: Sampler
    """It solves the flow problem at any positions, and holds the links and the demand."""
    workspace: Workspace
    tasks: Floats
    """The (K, D) positions of the task robots."""
    relays: Floats
    """The (R, D) positions of the relays."""
    gap: float
    """The tightest gap that a solve need be asked for."""


@dataclass(frozen=True, eq=False)
class Motion:
    """What is estimated of the robots' motion."""

    velocities: Floats
    """The (K, 2) or (K, D) velocities of the task robots."""
    averaged: Floats
    """The (K, D) positions of the task robots, averaged while they stand still."""
    noise: Floats
    """The (N,) standard deviations of all robots' positions, in metres."""
    silences: Floats
    """The (N,) seconds since each lost robot's last pose, which is the one given; else 0."""
    paths: Mapping[int, Floats]
    """The (L, 2) paths that task robots have said they will drive, by row."""
    host: int | None = None
    """The row of the robot to which all need a route, if there is one."""


@dataclass(frozen=True, eq=False)
class Step(Problem):
    """The fleet at one step of tracking."""

    now: Sample
    """The solve at the present positions."""
    motion: Motion
    speeds: Floats
    """The (R,) speed limits, of which at least one is above 0."""
    elapsed: float
    """The seconds since the last step."""
    period: float
    """The usual seconds between steps."""

    def has_other_links_than(self, links: LinkModel) -> bool:
        """Whether the capacities have changed enough for parked relays to look anew."""
        if self.sampler.links is links:
            return False
        robots = np.vstack([self.tasks, self.relays])
        old, new = links.capacity(robots), self.sampler.links.capacity(robots)
        return bool(np.abs(new - old).sum() > 0.1 * old.sum())

    def towards(self, targets: Floats) -> Goals:
        """Return goals that the relays close in on over a few steps, so that none overshoots."""
        return Goals(targets, (targets - self.relays) / (CLOSING_STEPS * self.period), self.speeds)


class Method:
    """A way to steer relays. This base class leaves them where they are, and is the method "hold".

    An instance tracks one fleet, from its `first` step on. The sampler of a later step is another
    object if the demand has changed, and its links and the workspace may change at any step.
    """

    weighs_risk = False
    """Whether it decides by itself how much margin the routes to the host keep."""

    def __init__(self, first: Step) -> None:
        pass

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
        """Yield the method's answer so far, for task robots at rest. The last answer counts."""
        yield problem.sampler(problem.tasks, problem.relays, problem.gap)

    def track(self, step: Step) -> Goals:
        """Return where the relays should go now. The navigator finds the paths there."""
        return step.towards(step.relays)

    def foresee(self, scenes: Floats, seconds: Floats) -> None:
        """Improve, in place, F guesses of the fleet's (T, N, D) positions at these seconds."""
