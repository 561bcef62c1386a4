import numpy as np
import pytest
import yaml
from PIL import Image

import shadow_price_nav as spn

GREYS = np.array([[0, 100, 205, 254], [254, 254, 254, 254]], dtype=np.uint8)
USUAL = {"resolution": 0.5, "origin": [10, 20, 0], "negate": 0}
USUAL |= {"occupied_thresh": 0.65, "free_thresh": 0.196}


def saved(folder, picture=None, image="plan.pgm", **fields):
    (folder / "maps").mkdir(exist_ok=True)
    (picture or Image.fromarray(GREYS)).save(folder / "maps" / image)
    given = {"image": f"maps/{image}", **USUAL, **fields}
    path = folder / "plan.yaml"
    path.write_text(yaml.safe_dump({k: v for k, v in given.items() if v is not None}))
    return path


@pytest.mark.parametrize(
    ("fields", "top_row"),
    [
        ({}, [100, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, -1, -1, 0]),
        ({"negate": True}, [0, -1, 100, 100]),
        ({"mode": "Scale", "free_thresh": 0.25}, [100, 100, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 100, -1, -1]),
    ],
    ids=["trinary", "unknown under a wide threshold", "negated", "scale", "raw"],
)
def test_every_mode(tmp_path, fields, top_row):
    assert spn.read_map(saved(tmp_path, **fields)).cells[1].tolist() == top_row


@pytest.mark.parametrize("kind", ["RGB", "P", "LA", "I;16"])
def test_any_kind_of_image(tmp_path, kind):
    deep = Image.fromarray(GREYS.astype(np.uint16) * 256 + 128)
    picture = deep if kind == "I;16" else Image.fromarray(GREYS).convert(kind)
    assert spn.read_map(saved(tmp_path, picture, "plan.png")).cells[1].tolist() == [100, -1, -1, 0]


def test_a_colour_counts_as_the_mean_of_its_channels(tmp_path):
    picture = Image.fromarray(np.array([[(255, 0, 0), (0, 255, 255), (255, 255, 255)]], "u1"))
    assert spn.read_map(saved(tmp_path, picture, "plan.png")).cells[0].tolist() == [100, -1, 0]


def test_what_is_transparent_is_unknown(tmp_path):
    picture = Image.fromarray(np.dstack([GREYS, 255 * np.array([[1] * 4, [1, 0, 1, 1]], "u1")]))
    assert spn.read_map(saved(tmp_path, picture, "plan.png")).cells[0].tolist() == [0, -1, 0, 0]


def test_the_origin_turns_the_map(tmp_path):
    plan = spn.read_map(saved(tmp_path, origin=[10, 20, 1.5708]))
    points = np.array([[9.75, 20.25], [9.25, 20.25], [10.25, 20.25]])
    assert plan.covers(points).tolist() == [True, True, False]
    assert plan.clearance(points).tolist() == [0.25, 0, 0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"resolution": None}, "no `resolution:`"),
        ({"resolution": 0}, "metres per cell"),
        ({"origin": [1, 2]}, "x, y, yaw"),
        ({"mode": "binary"}, "trinary, scale, raw"),
        ({"negate": 2}, "negate"),
        ({"free_thresh": None}, "no `free_thresh:`"),
        ({"free_thresh": 0.9}, "free_thresh <= occupied_thresh"),
        ({"free_thresh": 0.0}, "no free cell"),
    ],
)
def test_a_wrong_field_is_named(tmp_path, fields, words):
    with pytest.raises(spn.InputError, match=words):
        spn.read_map(saved(tmp_path, **fields))


def test_a_wrong_file_is_named(tmp_path, monkeypatch):
    path, image = saved(tmp_path), tmp_path / "maps" / "plan.pgm"
    with monkeypatch.context() as patch:
        patch.setattr("shadow_price_nav.maps.grid.MAX_CELLS", 7)
        with pytest.raises(spn.InputError, match="4 x 2 cells, and the limit is 7"):
            spn.read_map(path)
    with pytest.raises(spn.InputError, match="is an image; give the YAML"):
        spn.read_map(image)
    image.write_bytes(image.read_bytes()[:-3])
    with pytest.raises(spn.InputError, match="no whole image"):
        spn.read_map(path)
    image.unlink()
    with pytest.raises(spn.InputError, match="does not exist"):
        spn.read_map(path)
    with pytest.raises(spn.InputError, match="is no file"):
        spn.read_map(tmp_path / "other.yaml")
