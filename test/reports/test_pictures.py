from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import shadow_price_nav as spn
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.reports.pictures import draw_fleet


def test_labels_of_close_robots_stay_apart_and_inside_the_axes():
    positions = np.array([[5, 5], [5.1, 5], [5, 5.1], [9.9, 9.9]])
    flow = spn.solve_network(positions, spn.ExponentialChannel(5), spn.Demand([1, 1]))
    canvas = FigureCanvasAgg(Figure())
    axes = canvas.figure.subplots(subplot_kw={"xlim": (0, 10), "ylim": (0, 10), "aspect": "equal"})
    draw_fleet(axes, Scene.of(positions, flow), 2, labels=[f"robot_{n}" for n in range(4)])
    canvas.draw()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 4
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
