"""How our own messages grow with the fleet: python -m benchmarks.mesh.scale [ROBOTS ...]

The planner's code runs against nodes that are only worked out: each takes its plans at once, hears
whom the model says, and passes poses on as its plan asks. A third of the robots are relays. They
all move, at one robot per 900 square metres, and send to a base in the middle.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from shadow_price_nav.mesh.coordinator import UPDATE_PERIOD, MeshCoordinator
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.protocol import NetworkState, encode, in_parts
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import fleet_names

SECONDS, MEASURED, TICK = 16, 4, 0.05


def state_of(address, now, plan, neighbours):
    pinged = plan.pinged if plan else []
    grey = [to for to in neighbours if to not in pinged][:11]
    heard = {to: 1.0 for to in neighbours if to in pinged} | dict.fromkeys(grey, 1e-4)
    state = NetworkState(address, 1e7 + now, 0, True, {}, {}, False, heard, {}, True)
    if not plan:
        return state
    known = {"sequence": plan.sequence, "planner": plan.planner, "sent": {plan.gateway: 0.123}}
    return replace(state, **known, forwards=dict.fromkeys(plan.probed.values(), True))


def measure(count):
    """The kB/s of plans and states, the overhead, an update's ms, and the share with routes."""
    addresses = [f"10.0.{row // 200}.{row % 200 + 1}" for row in range(count)]
    values = fleet_names(count - count // 3, count // 3) | {"channel.model": "wifi", "v_max": 1}
    names = values["task_robots"] + values["relay_robots"]
    values |= {f"robots.{name}.address": own for name, own in zip(names, addresses, strict=True)}
    settings = read_settings(values | {"access_point": "task_0", "planner_host": "task_0"})
    places = np.random.default_rng(0).uniform(-15, 15, (count, 2)) * count**0.5
    places[0] = 0
    works = (settings.links.capacity(places) > 0).tolist()
    neighbours = [[to for to, it in zip(addresses, row, strict=True) if it] for row in works]
    mesh, poses = MeshCoordinator(settings, [""] * count), PoseStore(settings, steering=True)
    plans, due, sizes, seconds = {}, np.zeros(count), [], []
    for step in range(round(SECONDS / TICK)):
        now, sent = step * TICK, []
        for row in np.flatnonzero(due <= now + 0.01).tolist():
            poses.put(names[row], Pose(places[row, 0] + 0.5 * now, places[row, 1], yaw=0.0), now)
            due[row] = now + (plans[row].pose_period if row in plans else 0.1)
        mesh.commands.due(settings, np.tile([0.5 + 0.1 * np.sin(now), 0, 0], (count // 3, 1)), 0.5)
        for row in range(count) if step % round(1 / TICK) == 0 else ():
            sent.append(encode(state_of(addresses[row], now, plans.get(row), neighbours[row])))
            mesh.receive(row, sent[-1], now)
        if step % round(UPDATE_PERIOD / TICK) == 0:
            snapshot, began = poses.snapshot(now), time.process_time()
            plans |= (new := mesh.update(settings, snapshot, None, 0.0, now))
            seconds.append(time.process_time() - began)
            sent += [encode(part) for plan in new.values() for part in in_parts(plan)]
        sizes += map(len, sent) if now >= SECONDS - MEASURED else []
    routed = np.mean((mesh.routes.hops[1:, 0] >= 0) & (mesh.routes.hops[0, 1:] >= 0))
    return sum(sizes) / MEASURED / 1000, mesh.overhead, 1000 * np.median(seconds[-8:]), routed


def main():
    print("| Robots | Plans and states, kB/s | airtime_overhead | One update, ms | Routed |")
    for count in map(int, sys.argv[1:] or (10, 30, 50, 100, 300)):
        print("| {} | {:.0f} | {:.1%} | {:.0f} | {:.0%} |".format(count, *measure(count)))


if __name__ == "__main__":
    main()
