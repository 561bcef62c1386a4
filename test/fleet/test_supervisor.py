"""The supervisor, its real solver process and its health, on a clock of the test's own."""

from contextlib import closing

import pytest
from support.fleets import trio

from shadow_price_nav.diagnostics.health import health_of
from shadow_price_nav.errors import InputError, SolverError
from shadow_price_nav.fleet.exchange import WantedDetails
from shadow_price_nav.fleet.solver import Solver
from shadow_price_nav.fleet.solver_process import SolverProcess
from shadow_price_nav.fleet.supervisor import Supervisor, check_utility
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.poses.pose import Pose

FIXED = {"robots__a__position": [1, 1], "robots__b__position": [7, 1]}


@pytest.fixture
def solver():
    with closing(SolverProcess()) as process:
        yield process


def health_after(supervisor, start, end, place, interval=0.25):
    """With the relay reported at `place`. Each round waits for its plan."""
    for tick in range(round(start / interval), round(end / interval)):
        now = tick * interval
        supervisor.set_time(now, now)
        supervisor.pose_store.put("r", Pose(*place, 0, 0, "map"), now)
        supervisor.step(WantedDetails())
        while supervisor._answer:
            supervisor._answer.result()
            supervisor.step(WantedDetails())
    return health_of(supervisor, [], dict.fromkeys("abr", "/r/odom"))


def test_the_state_tells_parked_from_moving_from_stuck(solver):
    supervisor = Supervisor(trio(check_motion=False, **FIXED), solver)
    health = health_after(supervisor, 0, 2, (2, 4))
    assert (health.level, health.message) == ("ok", "steering r; moving: r")
    health = health_after(supervisor, 2, 7, (2, 4))
    assert (health.level, health.values["state.r"]) == ("warn", "stuck")
    assert health_after(supervisor, 7, 12, (4, 1)).message == "steering r; parked: r"
    assert supervisor.may_retrace().all()
    supervisor.enable(False)
    assert health_after(supervisor, 12, 13, (4, 1)).values["state.r"] == "held"
    assert not supervisor.may_retrace().any()
    health = health_after(supervisor, 13, 18, (4, 1), interval=1)
    assert "every 1 s; raise its pose_timeout from 1 to 1.5" in health.message


@pytest.mark.parametrize("name", ["native", "highs", "clarabel", "scipy", "osqp"])
def test_proportional_is_refused_with_just_the_solvers_that_cannot_do_it(name):
    try:
        solve_flow([[0, 1], [1, 0]], Demand([1, 1], utility="proportional"), name)
    except SolverError:
        with pytest.raises(InputError, match=f"solver {name} cannot solve for utility"):
            check_utility(trio(solver=name, utility="proportional"))
    else:
        check_utility(trio(solver=name, utility="proportional"))


def test_highs_with_proportional_is_refused_at_the_start_and_as_a_change(solver):
    with pytest.raises(InputError, match="exponential cone"):
        Supervisor(trio(solver="highs", utility="proportional"), solver)
    supervisor = Supervisor(trio(solver="HiGHS"), solver)
    with pytest.raises(InputError, match="exponential cone"):
        supervisor.change({"utility": "proportional"})
    assert supervisor.settings.demand.utility == "weighted_min"


def test_poses_in_two_frames_are_an_error():
    supervisor = Supervisor(trio(robots__a__position=[1, 1]), Solver())
    supervisor.pose_store.put("b", Pose(7, 1, 0, 0, "lab"), 0)
    assert health_after(supervisor, 0, 0.5, (2, 4)).level == "error"


def test_a_plan_from_before_the_clock_went_back_is_not_followed(solver):
    supervisor = Supervisor(trio(**FIXED), solver)
    health_after(supervisor, 0, 1, (2, 4))
    for time, place in ((1.0, (2, 4)), (0.0, (6, -2))):
        supervisor.set_time(time, wall=2.0)
        supervisor.pose_store.put("r", Pose(*place, 0, 0, "map"), time)
        if supervisor._answer:
            supervisor._answer.result()
        supervisor.step(WantedDetails())
    assert supervisor.report is None or supervisor.report.plan.snapshot.time == 0


def test_slow_simulated_time_is_not_time_standing_still():
    supervisor, holds = Supervisor(trio(pose_timeout=0.3, **FIXED), Solver()), []
    for tick in range(160):  # a clock of 10 Hz at a quarter of real time, which then stops
        now = 0.1 * min(tick // 8, 12)
        supervisor.set_time(now, wall=tick / 20)
        supervisor.pose_store.put("r", Pose(4, 1, 0, 0, "map"), now)
        supervisor.step(WantedDetails())
        holds.append(supervisor.holding)
    assert not any(holds[:104])
    assert "simulated time stands still" in holds[-1]


def test_a_live_v_max_caps_every_relay_until_it_is_raised():
    fleet = trio(relay_robots=["r", "s"], robots__r__v_max=0.2)
    supervisor = Supervisor(fleet, Solver())
    for change, limits in [
        ({"v_max": 0.05}, [0.05, 0.05]),
        ({"v_max": 0.5}, [0.2, 0.5]),
        ({"robots.r.v_max": 0.8}, [0.8, 0.5]),
        ({"v_max": 0.6}, [0.6, 0.6]),
    ]:
        supervisor.change(change)
        assert [relay.v_max for relay in supervisor.controller.settings.relays] == limits
