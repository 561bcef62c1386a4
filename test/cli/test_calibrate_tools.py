"""`calibrate` on the files that people have: iperf3's, iw's, and logs of positions."""

import json
import shutil
import socket
import subprocess
from dataclasses import astuple

import numpy as np
import pytest
from support.commands import answer, refusal, run
from support.files import FILES

import shadow_price_nav as spn
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import read_settings

RADIO = FILES / "radio"
RUNS = sorted((RADIO / "iperf").glob("*.json"))
DUMP = (RADIO / "iperf" / "20m_iw.txt").read_text()
WIFI = "--model", "wifi"


def channel_of(result):
    fleet = {"task_robots": ["a", "b"], "relay_robots": [], "v_max": 1}
    return read_settings(fleet | result["parameters"]).channel


@pytest.fixture
def beside(tmp_path):
    """Calibrate from the four runs and one more file. Gives what was read of it, and the notes."""

    def calibrate(name, text):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        result = answer("calibrate", *RUNS, path)
        own = [line.partition(": ")[2] for line in result["readings"] if str(path) in line]
        return "".join(own), " ".join(result["notes"])

    return calibrate


def test_iperf3s_json_gives_the_receivers_rates_at_the_distances_in_the_names():
    result = answer("calibrate", *RUNS)
    assert [line.partition(": ")[2] for line in result["readings"]] == [
        f"{rate} Mbit/s at {metres} m" for metres, rate in ((20, 35), (35, 16), (50, 3), (5, 52))
    ]
    rates = channel_of(result).rate(np.array([5.0, 20, 35, 50]))
    assert rates == pytest.approx([52, 35, 16, 3], rel=0.35, abs=2.5)


def test_a_folder_with_text_and_a_dump_puts_the_signal_on_the_radios_scale():
    status, text, _ = run("calibrate", RADIO / "iperf", "--json")
    assert status == 0
    assert "20m.txt: 35 Mbit/s at 20 m" in text
    assert channel_of(json.loads(text)).signal(np.array(20.0)) == pytest.approx(-67, abs=0.1)


def test_dumps_alone_fit_the_path_loss(tmp_path):
    for metres in (2, 8, 32):
        level = round(-40 - 30 * np.log10(metres))
        (tmp_path / f"iw_{metres}m.txt").write_text(DUMP.replace("-67", str(level)))
    assert channel_of(answer("calibrate", tmp_path)).exponent == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        *[("iperf3_5GHz_80MHz_12.5m_run2.json", 12.5), ("12p5m.json", 12.5), ("12.json", 12)],
        *[("udp_100M_12m.json", 12), ("100ft.json", 30.48), ("12m/iperf3.json", 12)],
    ],
)
def test_the_distance_is_found_in_the_names_that_people_give(beside, name, metres):
    assert beside(name, RUNS[0].read_text())[0] == f"35 Mbit/s at {metres} m"


@pytest.mark.parametrize("name", ["run2.json", "10m_to_20m.json"])
def test_a_name_without_one_distance_is_refused(tmp_path, name):
    shutil.copy(RUNS[0], tmp_path / name)
    assert "name it like 20m.json" in refusal("calibrate", *RUNS, tmp_path / name)


@pytest.mark.parametrize(
    "form", ['{{\n"start": {{}}, "end": {{}}, "error": "{}"}}', "iperf3: error - {}"]
)
def test_only_a_host_that_is_out_of_reach_counts_as_no_throughput(beside, form):
    failure = form.format("unable to connect to server: No route to host")
    assert beside("70m.txt", failure)[0] == "0 Mbit/s at 70 m"
    read, notes = beside("70m.txt", form.format("the server is busy running a test"))
    assert not read
    assert "server is busy" in notes


def test_old_udp_results_count_what_was_lost(beside):
    end = {"sum": {"bits_per_second": 1e8, "lost_percent": 70}}
    assert beside("22m.json", json.dumps({"start": {}, "end": end}))[0] == "30 Mbit/s at 22 m"
    text = (
        "- - - - -\n[ ID] Interval  Transfer  Bandwidth  Jitter  Lost/Total Datagrams\n"
        "[  4]   0.00-10.00  sec   119 MBytes   100 Mbits/sec  0.1 ms  7000/10000 (70%)\n"
    )
    assert beside("22m.txt", text)[0] == "30 Mbit/s at 22 m"


@pytest.mark.parametrize("text", ["", RUNS[0].read_text()[:300], DUMP.replace("8 ms", "9000 ms")])
def test_a_file_that_is_empty_cut_off_or_stale_is_left_out_with_a_note(beside, text):
    read, notes = beside("60m.json", text)
    assert not read
    assert "left out" in notes


def test_dumps_of_several_radios_and_strange_files_are_refused(tmp_path):
    (tmp_path / "9m.txt").write_text(DUMP + DUMP.replace(":01", ":02"))
    assert "station get" in refusal("calibrate", *RUNS, tmp_path / "9m.txt")
    assert "no output of iperf3" in refusal("calibrate", *RUNS, RADIO / "positions.csv")
    assert "under three distances" in refusal("calibrate", *RUNS[:2])


@pytest.mark.skipif(not shutil.which("iperf3"), reason="iperf3 is not installed")
@pytest.mark.slow
@pytest.mark.parametrize("form", [["--json"], [], ["-f", "K"]], ids=["json", "text", "bytes"])
@pytest.mark.parametrize(
    ("flags", "streams"),
    [("", 1), ("-u", 1), ("-R", 1), ("-P 3", 3), ("-u -R -P 2", 2), ("--bidir", 2)],
)
def test_the_real_iperf3_is_read(beside, form, flags, streams):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    serve = ["iperf3", "-s", "-1", "-B", "127.0.0.1", "-p", port, "--forceflush"]
    ask = ["iperf3", "-c", "127.0.0.1", "-p", port, "-t", "1", "-b", "8M", "-l", "1000"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            text = subprocess.check_output([*ask, *flags.split(), *form], text=True, timeout=30)
        finally:
            server.kill()
    read, _ = beside("25m.log", text)
    assert float(read.split()[0]) == pytest.approx(8 * streams, rel=0.3)


def test_an_80_mhz_radio_keeps_its_range(tmp_path):
    result = answer("calibrate", RADIO / "ac_80mhz.csv", *WIFI, "--out", tmp_path)
    channel = channel_of({"parameters": read_parameter_file(tmp_path / "channel.yaml")})
    assert (channel.mcs, result["notes"]) == ((0, 9), [])
    assert channel.rate(np.array(40.0)) == pytest.approx(61, rel=0.15)
    assert spn.link_model(channel).range == pytest.approx(62, abs=4)


def test_a_span_of_mcs_that_is_given_is_kept():
    result = answer("calibrate", RADIO / "ac_80mhz.csv", *WIFI, "--set", "channel.mcs=2,7")
    assert result["parameters"]["channel.mcs"] == [2, 7]


def test_throughput_beyond_the_fitted_range_is_named(tmp_path):
    (path := tmp_path / "d.csv").write_text((RADIO / "ac_80mhz.csv").read_text() + "99,140,-91\n")
    assert "140 Mbit/s were measured well beyond" in answer("calibrate", path, *WIFI)["notes"][0]


def test_rows_from_before_the_start_do_not_bend_the_fit():
    result = answer("calibrate", RADIO / "parked_start.csv", *WIFI)
    assert channel_of(result).exponent == pytest.approx(4.3, abs=0.02)
    assert "0.001 m" in result["notes"][0]


def test_positions_give_distances_once_the_other_radio_is_placed(tmp_path):
    assert "--other-radio X Y" in refusal("calibrate", RADIO / "positions.csv", *WIFI)
    clean = channel_of(answer("calibrate", RADIO / "parked_start_clean.csv", *WIFI))
    result = answer("calibrate", RADIO / "positions.csv", *WIFI, "--other-radio", 0, 0)
    assert astuple(channel_of(result))[:5] == pytest.approx(astuple(clean)[:5], rel=0.01)
    rows = np.loadtxt(RADIO / "parked_start_clean.csv", delimiter=",", skiprows=1)
    lines = [f"{-10 - metres / 110_608:.9f},20,{dbm},{rate}" for metres, dbm, rate in rows]
    (path := tmp_path / "gps.csv").write_text(
        "\n".join(["lat,lon,rssi,mbps", "0,0,-30,80", *lines])
    )
    result = answer("calibrate", path, *WIFI, "--other-radio", -10, 20)
    assert astuple(channel_of(result))[:5] == pytest.approx(astuple(clean)[:5], rel=0.01)


@pytest.mark.parametrize("titles", ["Download,Upload", "There,Back"])
def test_two_columns_of_rates_are_named(tmp_path, titles):
    text = (RADIO / "download_upload.csv").read_text().replace("Download,Upload", titles)
    (path := tmp_path / "d.csv").write_text(text)
    first, second = titles.split(",")
    assert f"'{first}', '{second}'" in refusal("calibrate", path, *WIFI)
    for model in (WIFI, ()):
        result = answer("calibrate", path, *model, "--columns", f"throughput={first}")
        assert result["peak"] == pytest.approx(21.7, rel=0.04)


def test_signals_that_were_heard_under_the_noise_floor_are_named():
    (note,) = answer("calibrate", RADIO / "heard_under_noise.csv")["notes"]
    assert "heard down to -92 dBm, far under that floor" in note
    assert "overstate" not in note


def test_one_table_for_each_distance_is_one_measurement(tmp_path):
    for metres in (2, 8, 32):
        level = -40 - 30 * np.log10(metres)
        (tmp_path / f"walk_{metres}m.csv").write_text(f"time,rssi\n0,{level - 1}\n1,{level + 1}\n")
    assert channel_of(answer("calibrate", tmp_path)).exponent == pytest.approx(3, abs=0.01)
    (tmp_path / "notes.csv").write_text("time,rssi\n0,-50\n")
    assert "notes.csv has no single distance" in refusal("calibrate", tmp_path)


def test_text_with_timestamps_is_known_for_iperf3s(beside):
    lines = (RADIO / "iperf" / "20m.txt").read_text().splitlines(keepends=True)
    assert beside("21m.txt", "".join(f"10:01:00 {line}" for line in lines))[0].startswith("35 Mbit")
