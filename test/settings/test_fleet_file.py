import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.fleet_file import read_fleet

TABLE = "name,role,x,y\nr,relay,5,1\na,task,0,0\nb,task,10,0\n"
LIST = """\
- {name: r, role: relay, x: 5, y: 1}
- {Name: a, Role: Task, X: 0, Y: 0}
- name: b
  role: task robot
  position: ["1e1", 0]
"""
MAPPING = """\
version: 1
robots:
  r: {role: relay, position: [5, 1]}
  a: {role: task, position: [0, 0]}
  b: {role: task, position: [10, 0]}
"""


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return read_fleet(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [("f.csv", TABLE), ("f.txt", TABLE.replace(",", " ")), ("f.YML", LIST), ("f.yaml", MAPPING)],
)
def test_task_robots_come_first_in_every_format(tmp_path, name, text):
    fleet = read(tmp_path, name, text)
    assert fleet.parameters["task_robots"] == ["a", "b"]
    assert fleet.parameters["relay_robots"] == ["r"]
    assert fleet.positions.tolist() == [[0, 0, 0], [10, 0, 0], [5, 1, 0]]
    assert not fleet.parameters["use_altitude"]


def test_heights_weights_and_the_access_point_become_parameters(tmp_path):
    text = "name,role,x,y,z,weight\na,Access Point,0,0,2,\nb,task,1,0,0,3\nr,relay,0,1,9,\n"
    fleet = read(tmp_path, "f.csv", text)
    expected = {"access_point": "a", "weights": [1, 3], "use_altitude": True}
    assert expected.items() <= fleet.parameters.items()
    assert fleet.positions[:, 2].tolist() == [2, 0, 9]


def test_altitudes_count_from_the_datum(tmp_path):
    path = tmp_path / "f.csv"
    path.write_text("name,role,lat,lon,alt\na,task,10,20,100\nb,task,10.001,20,130\n")
    assert read_fleet(path, datum=(10, 20, 90)).positions[:, 2].tolist() == [10, 40]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("f.csv", TABLE + "a,relay,1,1\n", "line 5: a is listed twice"),
        ("f.csv", TABLE + ",relay,1,1\n", "line 5: name is empty"),
        ("f.csv", TABLE + "c,drone,1,1\n", "line 5: role is 'drone'"),
        ("f.csv", TABLE + "c,task,1e200,1\n", "line 5: c is 1e+09 m or more away"),
        ("f.csv", "name,role,x,y,weight\na,task,0,0,-1\n", "line 2: weight is -1"),
        ("f.csv", TABLE.replace("a,task", "a,relay"), "has 1 task robot"),
        ("f.csv", TABLE.replace("task", "ap"), "line 4: a second access point"),
        ("f.csv", TABLE.replace("y\n", "y,z\n") + "c,task,1,1,1\n", "line 2: z is missing"),
        ("f.csv", TABLE + "".join(f"n{n},task,0,0\n" for n in range(999)), "line 1002: over 1000"),
        ("f.yaml", LIST.replace("x: 5", "x: 5,5"), "line 1: the comma before 5 splits a number"),
        ("f.yaml", LIST.replace("role: relay, ", ""), "line 1: role is missing"),
        ("f.yaml", LIST + "  x: 3\n", "line 5: both position and x"),
        ("f.yaml", MAPPING.replace("version: 1", "version: 2"), "line 1: version is 2"),
        ("f.yaml", MAPPING.replace("robots", "fleet"), "line 1: no `robots:`"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_wrong_is_refused_with_its_line(tmp_path, name, text, cause):
    with pytest.raises(InputError) as caught:
        read(tmp_path, name, text)
    assert cause in str(caught.value)
