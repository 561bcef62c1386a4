import numpy as np
import pymap3d
import pytest
from support.bags import line_utility
from support.commands import answer, recorded, refusal

TIMES = (np.arange(41) / 10).tolist()
FLEET = ("--task", "a", "b", "--relay", "r", "--d0", "10")
MEAN = line_utility(TIMES[::2]).mean()


def fleet_at(t):
    return {"a": (0.0, 0.0), "b": (20.0, 0.0), "r": (10.0, 8 - 2 * t)}


def long_table(header, row, times=TIMES):
    lines = [row(t, name, *point) for t in times for name, point in fleet_at(t).items()]
    return "\n".join([header, *lines])


def wide_table(time, heading):
    names = [heading(name, axis) for name in "abr" for axis in "xy"]
    rows = [",".join(map(str, [t, *np.ravel([*fleet_at(t).values()])])) for t in TIMES]
    return "\n".join([",".join([time, *names]), *rows])


def plain(t, name, x, y):
    return f"{t},{name},{x},{y}"


def fix(t, name, x, y):
    latitude, longitude, _ = pymap3d.enu2geodetic(x, y, 0, 60, 22, 0)
    return plain(t, name, latitude, longitude)


ONE_FILE = {
    "long": long_table("time,name,x,y", plain),
    "metadata": "Date,2024-01-31\nTime,12:00:00\n" + long_table("time,name,x,y", plain),
    "newest first": long_table("t,robot,x,y", plain, TIMES[::-1]),
    "no header": long_table("", lambda t, n, x, y: f"{t} {n} {x} {y}"),
    "name first": long_table("", lambda t, n, x, y: f"{n},{t},{x},{y}"),
    "decimal commas": long_table(
        "Time;ID;X;Y", lambda *row: plain(*row).replace(",", ";").replace(".", ",")
    ),
    "milliseconds": long_table("time [ms],name,x,y", lambda t, *row: plain(1000 * t, *row)),
    "nanoseconds": long_table(
        "stamp,name,x,y", lambda t, *row: plain(17 * 10**17 + round(t * 1e9), *row)
    ),
    "two-part stamps": long_table(
        "sec,nanosec,name,x,y", lambda t, *row: plain(f"{int(t)},{round(t % 1 * 1e9)}", *row)
    ),
    "dates": long_table(
        "timestamp,name,x,y", lambda t, *row: plain(f"2024-02-29T23:59:0{t}+02:00", *row)
    ),
    "clock": long_table("time,name,x,y", lambda t, *row: plain(f"9:15:0{t}", *row)),
    "fixes": long_table("time,name,lat,lon", fix),
    "cut off": long_table("time,name,x,y", plain) + "\n4.1,",
    "wide": wide_table("time", lambda name, axis: f"{name}_{axis}"),
    "wide, axis first": wide_table("t", lambda name, axis: f"{axis}_{name}"),
    "plotjuggler": wide_table(
        "__time", lambda name, axis: f"/{name}/odom/pose/pose/position/{axis}"
    ),
}


@pytest.mark.parametrize("text", ONE_FILE.values(), ids=ONE_FILE)
def test_one_file_for_all_robots(tmp_path, text):
    (tmp_path / "tracks.csv").write_text(text)
    figures = recorded(tmp_path / "tracks.csv", *FLEET)["recorded"]
    assert (figures["mean"], figures["samples"]) == (pytest.approx(MEAN, rel=0.003), 21)


PER_ROBOT = {
    "csv": ("time,x,y,yaw", "{t},{x},{y},3"),
    "no header": ("", "{t} {x} {y}"),
    "tum": ("# timestamp tx ty tz qx qy qz qw", "{t} {x} {y} 0 0 0 0 1"),
    "tabs below a comment": (
        "# Run 1\n# Time [s]    x [m]    y [m]    turn [rad]",
        "{t} \t {x} \t {y} \t 2",
    ),
    "euroc": ("#timestamp [s],p_RS_R_x [m],p_RS_R_y [m],q_RS_x [],q_RS_y []", "{t},{x},{y},0,1"),
    "rostopic": (
        "%time,field.pose.pose.position.x,field.pose.pose.position.y,field.twist.twist.linear.x",
        "{t},{x},{y},1",
    ),
}


@pytest.mark.parametrize(("header", "row"), PER_ROBOT.values(), ids=PER_ROBOT)
def test_one_file_per_robot(tmp_path, header, row):
    for name in "abr":
        rows = [row.format(t=t, x=fleet_at(t)[name][0], y=fleet_at(t)[name][1]) for t in TIMES]
        (tmp_path / f"{name}.txt").write_text("\n".join([header, *rows]))
    (tmp_path / "README.txt").write_text("Three robots.")
    assert recorded(tmp_path, *FLEET)["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    a, b, r = (tmp_path / f"{name}.txt" for name in "abr")
    by_path = recorded(a, b, r, "--task", a, b, "--relay", r, "--d0", 10)
    assert by_path["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert answer("evaluate", tmp_path)["topics"]["r"] == {"type": "track", "messages": 41}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (long_table("", lambda t, n, x, y: f"{t} {'abr'.index(n)} {x} {y}"), "line 2: no header"),
        (long_table("time,name,x,y", lambda t, n, x, y: plain(t, n, "west", y)), "x is 'west'"),
        (
            long_table("time,name,x,y", lambda t, *row: plain("01/02/2024 1:00:00", *row)),
            "year first",
        ),
        (long_table("time,name,x,y", lambda t, *row: plain("12:30", *row)), "hours or minutes"),
        (long_table("time (days),name,x,y", plain), "line 1: time is in 'days'"),
        (long_table("time,name,u,v", plain), "line 1: no columns x and y"),
        ("u,v,elapsed\n1,2,0\n2,2,1\n", "line 1: no column time"),
        ("time,a_x,a_y,b_x\n0,1,2,3", "line 1: no column b y"),
        ("time,id,x,y\n" + "".join(f"0,{n},0,0\n" for n in range(1001)), "over 1000 robots"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "tracks.csv").write_text(text)
    assert cause in refusal("evaluate", tmp_path / "tracks.csv", *FLEET)


def test_files_may_follow_each_other_but_not_track_one_robot_twice(tmp_path):
    (tmp_path / "1.csv").write_text(long_table("time,name,x,y", plain, TIMES[:20]))
    (tmp_path / "2.csv").write_text(long_table("time,name,x,y", plain, TIMES[20:]))
    assert recorded(tmp_path, *FLEET)["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    (tmp_path / "3.csv").write_text(long_table("time,name,x,y", plain))
    assert "both track a at the same time" in refusal("evaluate", tmp_path, *FLEET)


def test_logs_that_each_start_at_zero_need_origins(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("time,x,y\n0,0,0\n1,0,0.1\n")
    fleet = (tmp_path, "--task", "a", "b", "--d0", 10)
    assert "same spot" in refusal("evaluate", *fleet)
    placed = recorded(*fleet, "--origin", "b", 10, 0, 0)
    assert placed["recorded"]["mean"] == pytest.approx(2 / np.e, rel=0.003)


def test_rows_whose_name_differs_only_in_case_are_the_same_robot_s(tmp_path):
    text = long_table("time,name,x,y", lambda t, n, *xy: plain(t, n.upper() if t > 2 else n, *xy))
    (tmp_path / "tracks.csv").write_text(text)
    result = recorded(tmp_path / "tracks.csv", *FLEET)
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert "rows of R are taken to be those of r" in result["notes"]
