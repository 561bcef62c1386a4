import numpy as np
import pymap3d
import pytest
from support.commands import answer, refusal, run
from support.files import FILES

ROBOTS = [("a", "task", 0, 0), ("b", "task", 6000, 0), ("r", "relay", 500, 2000)]
DATUM = (-33.9, 151.2, 0)


def in_degrees(path, header, row):
    places = [(n, role, *pymap3d.enu2geodetic(x, y, 0, *DATUM)[:2]) for n, role, x, y in ROBOTS]
    path.write_text("\n".join([header, *(row.format(*place) for place in places)]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("f.csv", "Name,Role,Latitude (WGS84),lon_deg", "{},{},{},{}"),
        ("f.yaml", "robots:", "  - {{name: {}, role: {}, lat: {}, longitude: {}° E}}"),
    ],
)
def test_a_fleet_in_degrees_is_answered_in_degrees(tmp_path, name, header, row):
    path = in_degrees(tmp_path / name, header, row)
    placed = answer("place", path, "--d0", 3000, "--out", tmp_path / "out")
    latitude, longitude = placed["degrees"]["relays"]["r"]
    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 0, *DATUM)
    assert (east, north) == pytest.approx((3000, 0), abs=30)
    assert f"{latitude:.7f}" in run("place", path, "--d0", 3000, "--out", tmp_path / "text")[1]
    again = answer("place", tmp_path / "out" / "placement.csv", "--d0", 3000)
    assert np.allclose(again["relays_before"]["r"], placed["relays"]["r"], atol=1e-3)


def test_a_fence_in_metres_needs_the_datum_of_a_fleet_in_degrees(tmp_path):
    path = in_degrees(tmp_path / "f.csv", "name,role,lat,lon", "{},{},{},{}")
    fenced = ("place", path, "--d0", 3000, "--set", "fence=0,1000,6000,1000,6000,3000,0,3000")
    assert "--set datum=" in refusal(*fenced)
    assert answer(*fenced, "datum=-33.9,151.2")["relays"]["r"][1] == pytest.approx(1000, abs=30)


def test_columns_read_any_table_and_are_reported(tmp_path):
    path = tmp_path / "f.csv"
    path.write_text("a,task,0,0\nb,task,0,0.06\nr,relay,0.02,0.005\n")
    assert "--columns name=COLUMN,role=COLUMN,x=COLUMN,y=COLUMN" in refusal("place", path)
    placed = answer("place", path, "--d0", 30, "--columns", "name=1,role=2,x=4:km,y=3:km")
    assert placed["relays_before"]["r"] == pytest.approx([5, 20])
    assert placed["columns"][str(path)]["x"] == {"heading": "", "column": 4, "unit": "km"}


def test_half_a_letter_of_another_code_page_is_no_quote(caplog):
    placed = answer("place", FILES / "fleets" / "shift_jis.csv", "--d0", 30)
    assert list(placed["tasks"].values()) == [[0, 0], [60, 0]]
    assert "is not UTF-8" in caplog.text


def test_a_robot_with_no_fix_is_not_placed_from_across_the_globe(tmp_path):
    path = in_degrees(tmp_path / "f.csv", "name,role,lat,lon\nq,relay,0,0", "{},{},{},{}")
    assert "line 2: q is over 1000 km from the others" in refusal("place", path, "--d0", 3000)
