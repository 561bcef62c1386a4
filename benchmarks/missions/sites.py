"""Search missions: everyone starts by the base, and scouts drive to far ends, stay and come back.

Scouts follow paths that prefer the middle of a corridor, as Nav2's do. These share no code with the
planner's roadmaps. The scouts give way to nobody.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

import shadow_price_nav as spn

PERIOD, NEED, STAY = 0.5, 2.0, 40.0  # s, Mbit/s, s
ROCK = {"channel.wall_loss": 15.0, "channel.depth_loss": 3.0}
GATES, WILLOW = "2.yaml", "willow-2010-02-18-0.10.yaml"
OFFICE = Path(__file__).parents[2] / "config" / "office_map.yaml"
TUNNELS = (
    ((3, 50), (150, 50)),
    ((55, 50), (55, 90), (90, 90)),
    ((100, 50), (100, 12), (135, 12)),
    ((28, 50), (28, 25)),
    ((125, 50), (125, 75)),
)


@dataclass(frozen=True)
class Site:
    kind: str
    map: Path
    base: tuple
    ends: tuple
    relays: int
    separation: float = 0.0


def development_sites(maps, folder):
    """The six sites that the planner was developed on."""
    mine = draw_mine(TUNNELS, folder / "mine.yaml")
    gates, willow = maps / GATES, maps / WILLOW
    return [
        Site("gates", gates, (3.3, -19.5), ((-25, 31), (-48, -6)), 3),
        Site("gates", gates, (-44, 0.2), ((-25, 31), (24, 27), (3.3, -19.5)), 4),
        Site("willow", willow, (29, 5), ((5.5, 22), (52, 43.5)), 3),
        Site("willow", willow, (29, 5), ((5.5, 22), (18, 56), (52, 43.5)), 4),
        Site("mine", mine, (4, 50), ((88, 90), (148, 50)), 4),
        Site("mine", mine, (4, 50), ((88, 90), (148, 50), (133, 12)), 4),
    ]


def random_site(seed, maps, folder):
    """A site that some placement serves at the far ends, and relays at the entrance do not.

    The seeds take turns over the three buildings and two kinds of mine, each drawn anew.
    """
    rng = np.random.default_rng([seed, 7])
    kind = ("gates", "willow", "office", "mine", "looped mine")[seed % 5]
    while True:
        file = {"gates": maps / GATES, "willow": maps / WILLOW, "office": OFFICE}.get(kind)
        file = file or draw_mine(tunnels(rng, "looped" in kind), folder / f"mine_{seed}.yaml")
        roads = Roads(spn.read_map(file))
        roomy = roads.points[roads.room > 1.3]
        base = np.array([4.0, 50]) if "mine" in kind else rng.choice(roomy)
        lengths = roads.tree(base)[0]
        far = roads.points[lengths > np.quantile(lengths, 0.6)]
        ends = rng.choice(far, rng.integers(2, 4))
        relays = 4 if "mine" in kind else len(ends) + 1
        site = Site(kind, file, tuple(base.tolist()), tuple(map(tuple, ends.tolist())), relays, 0.6)
        mission = Mission(site, seed)
        links = spn.Simulation(mission.parameters, mission.starts).links
        demand = spn.Demand.access_point(len(ends) + 1, utility="max_min")
        tasks, starts = np.vstack([mission.tasks[0, 0], ends]), mission.starts
        held = spn.solve_network(np.vstack([tasks, starts]), links, demand).utility
        if held < NEED <= spn.place_relays(tasks, starts, links, demand, map=links.map).utility:
            return site


def tunnels(rng, has_loop):
    """A main drift with side drifts, some of which turn. A loop joins two of them."""
    lines, crossings = [((3, 50), (150, 50))], np.sort(rng.choice(range(20, 140, 12), 5, False))
    for x in crossings.tolist():
        y = 50 + int(rng.choice([-1, 1]) * rng.integers(18, 44))
        onward = int(np.clip(x + rng.choice([-1, 1]) * rng.integers(15, 40), 5, 150))
        lines.append(((x, 50), (x, y), (onward if rng.random() < 0.6 else x, y)))
    if has_loop:
        (first, y), second = lines[2][1], lines[4][0][0]
        lines.append(((first, y), (second, y), (second, 50)))
    return lines


def draw_mine(lines, path, cell=0.25):
    """Write tunnels that are 3.5 m wide as a map, and return its file."""
    y, x = (np.mgrid[: int(100 / cell), : int(155 / cell)] + 0.5) * cell
    is_free = np.zeros(x.shape, bool)
    for ends in (ends for line in lines for ends in pairwise(line)):
        low, high = np.min(ends, axis=0) - 1.75, np.max(ends, axis=0) + 1.75
        is_free |= (x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])
    Image.fromarray(is_free[::-1]).convert("L").save(image := path.with_suffix(".png"))
    thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    path.write_text(f"image: {image.name}\nresolution: {cell}\norigin: [0, 0, 0]\n{thresholds}\n")
    return path


class Roads:
    """Driving paths on a grid, on the largest connected floor."""

    def __init__(self, floor, step=0.25):
        x0, y0, x1, y1 = np.ravel(floor.bounds)
        points = np.stack(np.meshgrid(np.arange(x0, x1, step), np.arange(y0, y1, step)), -1)
        room = floor.clearance(points)
        is_free = room >= 0.35
        index = np.where(is_free, np.cumsum(is_free).reshape(is_free.shape) - 1, -1)
        toll, edges = 1 + 2 * np.clip(1.2 - room[is_free], 0, None), []
        for shift in (0, 1), (1, 0), (1, 1), (1, -1):
            other = np.roll(index, shift, (0, 1))
            a, b = index[is_free & (other >= 0)], other[is_free & (other >= 0)]
            edges.append((a, b, step * np.hypot(*shift) * (toll[a] + toll[b]) / 2))
        a, b, cost = map(np.concatenate, zip(*edges, strict=True))
        graph = coo_matrix((cost, (a, b)), (len(toll),) * 2).tocsr()
        parts = connected_components(graph, directed=False)[1]
        kept = parts == np.bincount(parts).argmax()
        self.points, self.room = points[is_free][kept], room[is_free][kept]
        self._graph = (graph + graph.T)[kept][:, kept]

    def node(self, point):
        return int(((self.points - point) ** 2).sum(axis=1).argmin())

    def tree(self, point):
        return dijkstra(self._graph, indices=self.node(point), return_predecessors=True)

    def path(self, start, goal):
        onwards, nodes = self.tree(goal)[1], [self.node(start)]
        while onwards[nodes[-1]] >= 0:
            nodes.append(onwards[nodes[-1]])
        return np.vstack([start, self.points[nodes[1:]]])


class Mission:
    """`tasks` is (T, 1 + scouts, 2), with the base first. The seed draws speeds and departures."""

    def __init__(self, site, seed):
        self.site, scouts = site, len(site.ends)
        values = {
            "task_robots": ["base", *(f"scout{n}" for n in range(scouts))],
            "relay_robots": [f"relay{n}" for n in range(site.relays)],
            "channel.model": "wifi",
            "map": str(site.map),
            "seed": seed,
        }
        values |= {"access_point": "base", "planner_host": "base"}
        values |= {"min_separation": site.separation}
        values |= {"v_max": 1.0, "plan_period": PERIOD, "command_period": PERIOD / 2}
        self.parameters = values | (ROCK if "mine" in site.kind else {})
        self.map = spn.read_map(site.map)
        roads, spots = Roads(self.map), []
        for node in np.argsort(roads.tree(site.base)[0]):
            point = roads.points[node]
            if roads.room[node] > 0.55 and all(np.linalg.norm(point - s) >= 0.9 for s in spots):
                spots.append(point)
            if len(spots) > scouts + site.relays:
                break
        self.starts = np.array(spots[1 : 1 + site.relays])
        routes = [roads.path(*ends) for ends in zip(spots[-scouts:], site.ends, strict=True)]
        rng = np.random.default_rng(seed)
        speeds, departures = rng.uniform(0.5, 1.0, scouts), 5 + 8.0 * rng.permutation(scouts)
        done = [np.cumsum(np.hypot(*np.diff(r, axis=0, prepend=r[:1]).T)) for r in routes]
        lengths = np.array([metres[-1] for metres in done])
        drives = lengths / speeds
        self.times = np.arange(0, (departures + 2 * drives + STAY).max(), PERIOD)
        tracks = [np.tile(spots[0], (len(self.times), 1))]
        for route, metres, leaves, drive in zip(routes, done, departures, drives, strict=True):
            knots = np.cumsum([leaves, drive, STAY, drive])
            driven = np.interp(self.times, knots, [0, metres[-1], metres[-1], 0])
            tracks.append(np.column_stack([np.interp(driven, metres, axis) for axis in route.T]))
        self.tasks = np.stack(tracks, axis=1)
