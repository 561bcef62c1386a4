"""Every file holds the journey of files/README.md, so every one must give the same result."""

import re
import shlex

import pymap3d
import pytest
from support.commands import answer, recorded, refusal, run
from support.files import FILES

from shadow_price_nav.recordings.exports import read_track_file
from shadow_price_nav.recordings.track_table import TrackSource

TRACKS = FILES / "tracks"
RIGHT = pytest.approx((0.8524, 0.4738), abs=1e-3)
REST = ("--d0", 15, "--set", "datum=10,20,0")


def words(path, *more, name=None):
    return path, TRACKS / "base.csv", "--task", name or path.stem, "base", *REST, *more


def figures(*arguments):
    result = recorded(*arguments)["recorded"]
    return result["mean"], result["min"]


def advised(message):
    return shlex.split(re.findall("--columns .*", message)[-1])


def saved(tmp_path, header, row, name="rover.csv", footer=""):
    lines = [header] if header else []
    for t in range(5):
        x = 13 + 2 * t
        lat, lon, _ = pymap3d.enu2geodetic(x, 4, 0, 10, 20, 0)
        e7 = {"lat7": round(lat * 1e7), "lon7": round(lon * 1e7)}
        lines.append(row.format(t=t, n=t + 1, x=x, days=45365 + t / 86400, lat=lat, lon=lon, **e7))
    (tmp_path / name).write_text("\n".join([*lines, footer]))
    return tmp_path / name


@pytest.mark.parametrize(
    "name",
    [
        *("clean.csv", "bagpy.csv", "packet_id.csv", "px4_local.csv", "px4_gps.csv", "track.gpx"),
        *("airdata.csv", "slash_date.csv", "flat_fields.csv", "motive.csv", "vicon.csv"),
    ],
)
def test_a_sample_is_one_robot_on_the_right_track(name):
    assert figures(*words(TRACKS / name)) == RIGHT
    assert len(answer("evaluate", TRACKS / name, TRACKS / "base.csv")["topics"]) == 2


def test_labelled_columns_beside_plain_ones_and_frames_in_tf():
    assert figures(TRACKS / "relative_and_labelled.csv", "--task", "A", "B", *REST) == RIGHT
    assert figures(TRACKS / "tf_only", "--task", "a", "b", *REST) == RIGHT
    assert "--task a b" in answer("evaluate", TRACKS / "tf_only")["command"]


@pytest.mark.parametrize(
    ("name", "cause", "columns"),
    [
        ("counter_lon_lat.txt", "no header", "time=7,longitude=2,lat=3"),
        ("kitti.txt", "no column is known as the time", None),
        ("velocities.dat", "no positions; the headings are 1 'Time [s]', 2 'speed [m/s]'", None),
        ("short_header.dat", "7 cells stand under 5 headings", "time=2,x=3,y=4"),
    ],
)
def test_a_sample_that_is_unclear_is_refused_with_the_way_out(name, cause, columns):
    message = refusal("evaluate", *words(TRACKS / name))
    assert cause in message
    assert "--columns" in message
    if columns:
        assert figures(*words(TRACKS / name, "--columns", columns)) == RIGHT


def test_one_robot_alone_gets_advice_for_track_files():
    assert "give the other robots' files" in refusal("evaluate", TRACKS / "clean.csv")


def test_columns_and_units_are_told_in_the_terminal_and_in_json(tmp_path):
    path = TRACKS / "px4_gps.csv"
    used = recorded(*words(path))["columns"][str(path)]
    assert used["latitude"] == {"heading": "lat", "column": 3, "unit": "degE7"}
    text = run("evaluate", *words(path), "--compare", "--out", tmp_path)[1]
    assert "time = 'time_utc_usec' (us, not 'timestamp')" in text


MOTIVE = "Format Version,1.25,Length Units,Millimeters,Coordinate Space,Global\n,\n"
GPX = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/0" version="1.0">'
FORMS = {
    "px4 1.14 gps": (
        "timestamp,timestamp_sample,latitude_deg,longitude_deg,altitude_msl_m,fix_type\n"
        "1,1,55.5,1.5,0,0",
        "1{t}000000,0,{lat},{lon},5,3",
    ),
    "px4 gps without utc": (
        "timestamp;time_utc_usec;lat;lon;alt;fix_type",
        "1{t}000000;0;{lat7};{lon7};5000;3",
    ),
    "px4 global": ("timestamp,lat,lon,alt,alt_ellipsoid,eph", "1{t}000000,{lat},{lon},5,50,1"),
    "px4 odometry": (
        "timestamp,timestamp_sample,position[0],position[1],position[2],q[0]",
        "1{t}000000,0,{x},4,-1,1",
    ),
    "px4 before it is valid": ("timestamp,x,y,z,xy_valid\n9000000,0,0,0,0", "1{t}000000,{x},4,0,1"),
    "airdata in metres": (
        "time(millisecond),datetime(utc),latitude,longitude,altitude_above_seaLevel(meters),"
        " xSpeed(m/s), ySpeed(m/s),message\n0,,0,0,0,0,0,",
        '{n}000,2030-01-02 03:04:0{t},{lat},{lon},9,2,0,"Wind, strong"',
    ),
    "motive with markers": (
        f"{MOTIVE}Type,,Rigid Body Marker,Rigid Body Marker,Rigid Body,Rigid Body,Rigid Body\n"
        "Name,,car:M1,car:M1,car,car,car\nID,,1,1,2,2,2\nParent,,,,,,\n"
        ",,Position,Position,Position,Position,Position\nFrame,Time (Seconds),X,Z,X,Y,Z\n0,0,,,,,",
        "{n},{n}.000000,1,1,{x}000.0,100.0,-4000.0",
    ),
    "nexus after force plates": (
        "Devices\n1000\n,,Plate,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n1,0,1,2,3\n\n"
        "Trajectories\n1\n,,car:top,,,\nFrame,Sub Frame,X,Y,Z,X'\n,,m,m,m,m/s",
        "{n},0,{x},4,0,2",
        "rover.csv",
        "\nJoints\n1\n,,knee\nFrame,Sub Frame,RX\n,,deg\n9,0,1",
    ),
    "rostopic on simulated time": (
        "%time,field.header.seq,field.header.stamp,field.status.status,field.latitude,"
        "field.longitude\n500000000,0,0,-1,45,45",
        "{n}000000000,{t},0,0,{lat},{lon}",
    ),
    "bag2csv odometry": (
        "rosbagTimestamp,header,seq,stamp,secs,nsecs,frame_id,child_frame_id,pose,pose,position,"
        "x,y,z,orientation,x,y,z,w,covariance,twist,twist,linear,x,y,z",
        '170000000{t}000000000,,0,,5,0,odom,base,,,,{x},4,0,,0,0,0,1,"[0.0, 0.0]",,,,2,0,0',
    ),
    "transforms of one frame": (
        "%time,field.header.frame_id,field.child_frame_id,field.transform.translation.x,"
        "field.transform.translation.y,field.transform.rotation.x,field.transform.rotation.y",
        "170000000{t}000000000,world,car,{x},4,0,0",
    ),
    "stamps alone": (
        "header.stamp.sec,header.stamp.nanosec,header.frame_id,pose.position.x,pose.position.y",
        "170000000{t},5000,map,{x},4",
    ),
    "nexus with speeds": (
        "Trajectories\n1\n,,r:m,,r:m',\nFrame,Sub Frame,X,Y,X,Y\n,,m,m,m/s,m/s",
        "{n},0,{x},4,2,0",
    ),
    "names left empty": ("time,lat,lon,name", "{t},{lat},{lon},"),
    "date beside time": ("date,time,x,y", "2030-01-02,03:04:0{t},{x},4"),
    "two clocks in step": ("timestamp,datetime,x,y", "190000000{t},2030-03-17T17:46:4{t}Z,{x},4"),
    "metres that match the degrees": ("t,x,y,lat,lon", "{t},{x},4,{lat},{lon}"),
    "a lone x beside degrees": ("t,x,lat,lon", "{t},9,{lat},{lon}"),
    "speeds beside positions": ("TimeMS,pos_x,pos_y,vel_x,vel_y", "{t}000,{x},4,2,0"),
    "a remark": ("# time x y, as driven", "{t} {x} 4"),
    "a spreadsheet's padding": ("Second run,,,", "{t},{x},4,"),
    "three words above three columns": ("# my robot run", "{t} {x} 4"),
    "a reference in degrees": ("t,x,y,lat,lon", "{t},{x},4,48.1,11.5"),
    "a title above the layout": ("Second run", "{t} {x} 4"),
    "gpx in several tracks": (
        GPX + '<wpt lat="1" lon="1"/>',
        '<trk><trkseg><trkpt lat="{lat}" lon="{lon}">'
        "<time>2030-01-02T04:04:0{t}+01:00</time></trkpt>"
        '<trkpt lat="1" lon="1"><fix>rtk</fix></trkpt>'
        '<trkpt lat="" lon="1"><time>2030-01-02T03:04:0{t}.5Z</time></trkpt></trkseg></trk>',
        "rover.gpx",
        "</gpx>",
    ),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_other_forms_of_each_kind(tmp_path, form):
    assert figures(*words(saved(tmp_path, *form))) == RIGHT


UNCLEAR = {
    "two clocks": ("t,stamp,x,y", "{t},{x}0,{x},4", "several columns may be the time"),
    "two positions": (
        "t,robot,odom_x,odom_y,gt_x,gt_y\n0,b,0,0,0,0",
        "{t},rover,{x},4,0,0",
        "any of",
    ),
    "an accelerometer": ("t,x,y,lat,lon", "{t},0.1,0.{t},{lat},{lon}", "move otherwise"),
    "a spreadsheet's days": ("time,x,y", "{days},{x},4", "a spreadsheet's days"),
    "microseconds since boot": ("timestamp,x,y", "30{t}000000,{x},4", "1000000 apart"),
    "degrees times 1e7": ("t,lat,lon", "{t},{lat7},{lon7}", "times 1e7"),
    "a counter that wraps": ("t,id,x,y\n0,1,13,4\n0,2,13,4", "{t},{t},{x},4", "name no robots"),
    "motive without its first line": (
        f",Type{',Marker' * 3}\n,Name,m,m,m\n,{',Position' * 3}\nFrame,Time,X,Y,Z",
        "{t},{t},{x},0,-4",
        "unit of length",
    ),
    "a short header": ("n time x y", "7 {t} {x} 4 0", "5 cells stand under 4 headings"),
}


@pytest.mark.parametrize(("header", "row", "cause"), UNCLEAR.values(), ids=UNCLEAR)
def test_the_columns_that_a_refusal_shows_settle_it(tmp_path, header, row, cause):
    path = saved(tmp_path, header, row)
    message = refusal("evaluate", *words(path))
    assert cause in message
    assert figures(*words(path, *advised(message))) == RIGHT


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("", "{t} {x} 4 0.5", "time=1,x=2,y=3"),
        ("", "{x} 4 {t}", "time=3,x=1,y=2"),
        ("# step speed_a speed_b", "{t} {x} 4", "time=step,x=speed_a,y=speed_b"),
        ("Zeit;Ost [cm];Nord [cm]", "{t};{x}00;400", "time=zeit,x=Ost,y=Nord [cm]"),
        ("when,x,y", "3/14/2024 1:00:0{t} PM,{x},4", "time=when:mdy"),
        ("frame,u,w", "{t}0,{x}000,-4000", "time=frame:0.1,x=u:mm,y=w:-mm"),
        ("ms,lat,lon", "{t}000,{lat7},{lon7}", "time=ms:ms,lat=lat:1e-7,lon=lon:dege7"),
    ],
)
def test_nothing_is_guessed_and_columns_read_it(tmp_path, header, row, columns):
    path = saved(tmp_path, header, row)
    if row != "{x} 4 {t}":  # which cannot be told from time x y
        assert "--columns" in refusal("evaluate", *words(path))
    assert figures(*words(path, "--columns", columns)) == RIGHT


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("x=east", "names no heading; the headings are 1 'time'"),
        ("x=9", "count from 1 to 3"),
        ("speed=x", "choose among time"),
        ("x=x:furlong", "ends in no unit"),
        ("x", "give ROLE=COLUMN"),
    ],
)
def test_wrong_columns_are_refused(columns, cause):
    assert cause in refusal("evaluate", *words(TRACKS / "clean.csv", "--columns", columns))


def test_numbers_that_fit_one_file_s_header_do_not_overrule_another_s(tmp_path):
    path = saved(tmp_path, "time,lat,lon", "{t},{lat},{lon}")
    assert figures(*words(path, "--columns", "time=1,lat=2,lon=3")) == RIGHT


def test_a_few_bad_rows_are_left_out_with_a_count(tmp_path):
    header = "time,lat,lon\n0.5,,\n,10,20\n1.5,0,0\n2.5,91,20"
    result = recorded(*words(saved(tmp_path, header, "{t},{lat},{lon}")))
    assert (result["recorded"]["mean"], result["recorded"]["min"]) == RIGHT
    assert "3 row(s) with no position" in result["notes"][0]
    assert re.match(r"1 impossible row.*line 5: latitude is 91", result["notes"][1])


def test_a_clock_runs_on_past_midnight(tmp_path):
    times = ["23:59:58", "23:59:59", "00:00:00", "00:00:01", "00:00:02"]
    rows = [f"{time},{13 + 2 * n},4" for n, time in enumerate(times)]
    (tmp_path / "night.csv").write_text("\n".join(["time,x,y", *rows]))
    assert figures(*words(tmp_path / "night.csv")) == RIGHT


def test_degrees_in_the_layout_of_metres_get_a_note(tmp_path):
    notes = recorded(*words(saved(tmp_path, "", "{t} {lat} {lon}")))["notes"]
    assert "if it holds degrees" in notes[0]


def test_motive_is_not_flattened_along_the_wrong_axis(tmp_path):
    header = (
        f"{MOTIVE},Type{',Rigid Body' * 6}\n,Name,a,a,a,b,b,b\n,{',Position' * 6}\n"
        "Frame,Time,X,Y,Z,X,Y,Z"
    )
    fleet = (tmp_path / "rover.csv", "--task", "a", "b", *REST)
    for z_up in ("{t},{t},0,{x}000,100,0,3000,100", "{t},{t},{x}000,-4000,100,3000,-4000,100"):
        saved(tmp_path, header, z_up)
        message = refusal("evaluate", *fleet)
        assert "Z may be up" in message
        assert figures(*fleet, *advised(message)) == RIGHT
    saved(tmp_path, header, "{t},{t},{x}000,{t}000,-4000,3000,0,-4000")  # a climbs
    assert figures(*fleet) == RIGHT


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,timestamp_sample,device_id,x,y,z", "{n}000000,0,7,0.1,0.{t},-9.8"),
        ("%time,field.header.seq,field.vector.x,field.vector.y", "{n}000000000,{t},0.1,0.{t}"),
        ("y,x,orientation,y,x,position,rosbagTimestamp", "0,0,,4,{x},,{n}000000000"),
        ("# positions in mm, by hand", "{t} {x}000 4000"),
    ],
)
def test_other_quantities_are_not_taken_for_positions_in_metres(tmp_path, header, row):
    assert "--columns" in refusal("evaluate", *words(saved(tmp_path, header, row)))


def test_bodies_go_by_their_names_in_the_file(tmp_path):
    assert figures(*words(TRACKS / "vicon.csv", name="rover")) == RIGHT
    header = "Objects\n1\n,,Global Angle a:a,,,Global Angle b:b,\nFrame,Sub Frame,RX,TX,TY,TX,TY"
    path = saved(tmp_path, header + "\n,,rad,cm,cm,cm,cm", "{n},0,0,{x}00,400,300,400")
    assert figures(path, "--task", "a", "b", *REST) == RIGHT


def test_px4_vehicles_with_origins_of_their_own_are_not_compared(tmp_path):
    for name, latitude in (("a", 10), ("b", 11)):
        saved(tmp_path, "timestamp,ref_lat,ref_lon,x,y", f"{{n}}000000,{latitude},20,{{x}},4", name)
    message = refusal("evaluate", tmp_path / "a", tmp_path / "b", "--task", "a", "b", *REST)
    assert "frames disagree" in message


def test_a_chain_of_transforms_as_csv_is_not_taken_for_one_robot(tmp_path):
    header = (
        "%time,field.header.frame_id,field.child_frame_id,field.translation.x,field.translation.y"
    )
    path = saved(tmp_path, header, "{n}000000000,map,odom,1,1\n{n}000000001,odom,base,{x},4")
    assert "give the bag itself" in refusal("evaluate", *words(path))


def test_an_empty_parameter_is_not_passed_over_in_silence(caplog):
    parameters = FILES / "fleets" / "empty_value.yaml"
    assert figures(TRACKS / "clean.csv", TRACKS / "base.csv", "--params", parameters) == RIGHT
    assert "line 4: channel.exponent has no value" in caplog.text


def test_a_log_that_was_never_valid_says_so(tmp_path):
    path = saved(tmp_path, "timestamp,x,y,xy_valid", "{n}000000,{x},4,0")
    assert "marks every row of rover as invalid" in refusal("evaluate", *words(path))


@pytest.mark.parametrize(
    ("name", "time", "height"), [("px4_local.csv", 300, 1), ("vicon.csv", 0, 0.1)]
)
def test_an_export_starts_at_its_own_time_and_has_z_up(name, time, height):
    file = read_track_file(TrackSource(TRACKS / name, "rover", {}))
    _, first_time, point = next(file.points(["rover"], altitude=True))
    assert (first_time, *point) == pytest.approx((time, 13, 4, height))
