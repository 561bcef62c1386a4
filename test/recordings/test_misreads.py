"""Track files that look right, and could be read wrongly without a word."""

import pytest
from support.commands import answer, recorded, refusal
from support.files import FILES

TRACKS = FILES / "tracks"
WIFI = "--model", "wifi"


@pytest.fixture
def rover(tmp_path):
    """Evaluate a rover's table beside a base at (3, 4). Gives the metres driven, and the answer."""

    def evaluate(header, rows, *words, name="rover"):
        (tmp_path / "rover.csv").write_text("\n".join([header, *rows]))
        files = tmp_path / "rover.csv", TRACKS / "base.csv"
        result = recorded(*files, "--task", name, "base", "--d0", 20, "--same-frame", *words)
        return result["recorded"], result

    return evaluate


def utility(*files):
    result = recorded(*files, "--task", *(file.stem for file in files), *WIFI)
    return result["recorded"]["mean"], result


def test_logs_that_count_from_their_boots_are_lined_up_by_their_utc():
    mean, result = utility(TRACKS / "copter_a.csv", TRACKS / "copter_b.csv")
    assert mean == pytest.approx(29.87, abs=0.01)
    assert result["start_time"] == pytest.approx(1.9e9)


def test_utc_is_passed_over_if_another_log_has_none(tmp_path):
    (tmp_path / "a.csv").write_text("time,stamp,x,y\n0,1.9e9,0,5\n1,1900000001,1,5\n")
    (tmp_path / "b.csv").write_text("time,x,y\n0,0,9\n1,1,9\n")
    assert utility(tmp_path / "a.csv", tmp_path / "b.csv")[1]["start_time"] == 0


def test_clocks_that_drift_apart_are_refused(tmp_path):
    rows = [f"{100 * n},{1_900_000_000 + n / 10},{n},9" for n in range(9)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,timestamp,x,y", *rows]))
    message = refusal("evaluate", path, TRACKS / "base.csv", "--task", "a", "base", *WIFI)
    assert "drift apart" in message
    assert "--columns time=timestamp" in message


def test_whole_seconds_that_are_written_with_a_point_keep_their_nanoseconds(rover):
    rows = [f"{1_700_000_000 + n // 2}.0,{n % 2 * 500_000_000},{10 + n},4" for n in range(4)]
    _, result = rover("sec,nanosec,x,y", rows, "--plan-period", 0.5)
    assert "nanosec" in next(iter(result["columns"].values()))


def test_the_hint_for_an_echoed_topic_keeps_the_nanoseconds(tmp_path):
    rows = [f"1700000000,{n * 10**8},map,{n}.5,2.5,0.0,0.0,0.0,0.0,1.0" for n in range(1, 6)]
    (path := tmp_path / "a.csv").write_text("\n".join(rows))
    assert "time=1,nanosec=2" in refusal("evaluate", path, "--task", "a", "b", *WIFI)


@pytest.mark.parametrize("order", [range(10), [2, 3, 5, 7, 6, 8]], ids=["beside", "apart"])
def test_hemispheres_in_columns_of_their_own_count(tmp_path, order):
    rows = [line.split(",") for line in (TRACKS / "hemisphere.csv").read_text().splitlines()]
    (path := tmp_path / "a.csv").write_text("\n".join(",".join(r[n] for n in order) for r in rows))
    mean, result = utility(path, TRACKS / "mast_sw.csv")
    assert mean == pytest.approx(29.86, abs=0.02)
    assert "km apart" not in str(result["notes"])


def test_robots_that_are_continents_apart_get_a_warning(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        (TRACKS / "hemisphere.csv").read_text().replace(",S,", ",N,")
    )
    assert "over 2,000 km apart" in str(utility(path, TRACKS / "mast_sw.csv")[1]["notes"])


@pytest.mark.parametrize("latitude", ["2.35 E", "-2.35 N"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("f.csv", "name,role,lat,lon\na,task,{},3\nb,task,2.35,3.0001"),
        ("f.yaml", "robots:\n- {{name: a, role: task, lat: {}, lon: 3}}"),
    ],
)
def test_a_letter_that_does_not_fit_is_refused(tmp_path, name, form, latitude):
    (tmp_path / name).write_text(form.format(latitude))
    assert "N or S" in refusal("place", tmp_path / name, *WIFI)


@pytest.mark.parametrize("name", ["aquatic", "gyrocopter", "twister", "magnetron"])
def test_a_robot_is_not_taken_for_a_quantity_that_is_part_of_its_name(rover, name):
    header = f"time,{name}_x,{name}_y,b_x,b_y,linearvel_x,linearvel_y,AngularVelocity_x"
    _, result = rover(header, ["0,10,4,1,2,0,0,0", "1,11,4,1,2,0,0,0"], name=name)
    roles = next(iter(result["columns"].values())).keys()
    assert roles == {"time", f"{name}.x", f"{name}.y", "b.x", "b.y"}


@pytest.mark.parametrize("lost", [[0, 1], [5], [4, 5, 6], [11]])
@pytest.mark.parametrize("placeholder", ["-9999,-9999", "-9999.0,4", "0,0", "9999,9999"])
def test_placeholders_are_no_places(rover, placeholder, lost):
    rows = [f"{n / 5},{placeholder if n in lost else f'{13 + n / 10},4'}" for n in range(12)]
    figures, result = rover("time,x,y", rows)
    whole, _ = rover("time,x,y", [f"{n / 5},{13 + n / 10},4" for n in range(12)])
    assert figures["mean"] == pytest.approx(whole["mean"], rel=0.01)
    assert figures["min"] == pytest.approx(whole["min"], rel=0.01)
    assert "left out" in str(result["notes"])


def test_a_robot_may_start_at_the_origin_and_pass_through_it(rover):
    rows = [f"{n},{x},{2 * x}" for n, x in enumerate([0, 0, 1, 2, 3, 2, 1, 0, -1, -2])]
    assert "left out" not in str(rover("time,x,y", rows)[1]["notes"])


@pytest.mark.parametrize(
    ("start", "tool"),
    [(b"\xa3\x95\x80\x80\x59FMT\0", "mavlogdump"), (b"ULog\x01\x12\x35", "ulog2csv")],
)
def test_a_raw_flight_log_is_told_how_to_become_a_table(tmp_path, start, tool):
    (tmp_path / "1.BIN").write_bytes(start + bytes(50) + b"x")
    assert tool in refusal("evaluate", tmp_path / "1.BIN", "--task", "a", "b", *WIFI)


@pytest.mark.parametrize("name", ["nan_yaw", "moved_image"])
def test_a_map_as_map_saver_writes_it_is_read_with_a_note(name):
    plain, saved = (
        answer("place", FILES / "maps/fleet.csv", "--map", FILES / f"maps/{each}.yaml", *WIFI)
        for each in ("plain", name)
    )
    assert saved["relays"] == plain["relays"]
    assert f"{name}.yaml, line" in saved["notes"][0]


def test_a_relay_can_be_added_to_logs_of_fixes_without_a_datum():
    files = TRACKS / "hemisphere.csv", TRACKS / "mast_sw.csv"
    words = "--task", "hemisphere", "mast_sw", "--d0", 15, "--add-relays", 1, "--compare", "bundle"
    result = answer("evaluate", *files, *words)
    assert result["bundle"]["mean"] > 2 * result["recorded"]["mean"]
