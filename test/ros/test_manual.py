"""docs/parameters.md and docs/fleet.md, held to the code and to the real planner."""

import re
from pathlib import Path

import pytest
import yaml
from support.bags import poses, write_bag

from shadow_price_nav.robot.settings import NETWORK_PARAMETERS, ONBOARD_PARAMETERS
from shadow_price_nav.ros.launching.onboard import ONBOARD
from shadow_price_nav.ros.launching.processes import ARGUMENTS, FLEET, MOBILITY, REPLAY
from shadow_price_nav.settings.parameters import GROUPS
from shadow_price_nav.settings.settings import read_settings

DOCS = Path(__file__).parents[2] / "docs"
LAUNCHES = {"mobility": MOBILITY, "fleet": FLEET, "replay": REPLAY}


def section(page, heading):
    text = (DOCS / page).read_text("utf-8")
    return re.search(rf"^#+ {heading}\n(.*?)(?=^##|\Z)", text, re.M | re.S)[1]


def table(heading):
    rows = re.findall(r"^\|(.*)\|$", section("parameters.md", heading), re.M)[2:]
    return [[cell.strip().replace("`", "") for cell in row.split("|")] for row in rows]


def row_of(parameter):
    default = {None: "unset", "": "unset"}.get(parameter.default, str(parameter.default).lower())
    name = f"robots.<name>.{parameter.name}" if parameter.scope == "robot" else parameter.name
    notes = ["required"] * parameter.required + ["live"] * parameter.live
    notes += ["per robot"] * (parameter.scope == "both")
    values = [parameter.kind] * (not parameter.choices) + [parameter.range] * bool(parameter.range)
    details = [default, parameter.unit, ", ".join(values), ", ".join(notes)]
    return [name, *details, parameter.description]


def example(heading, folder):
    file = folder / "fleet.yaml"
    file.write_text(re.search(r"```yaml\n(.*?)```", section("fleet.md", heading), re.S)[1])
    return file


def start_as_launch_would(bench, file):
    from std_srvs.srv import SetBool

    bench.start("planner_node", FLEET.processes({"params_file": str(file)}).parameters)
    assert bench.call(SetBool, "/planner_node/enable", data=True).success


@pytest.mark.parametrize("group", GROUPS)
def test_the_parameter_tables_are_the_declarations(group):
    assert table(group) == [row_of(parameter) for parameter in GROUPS[group].values()]


def test_the_onboard_table_is_the_declarations():
    assert table("onboard_node") == [row_of(p) for p in ONBOARD_PARAMETERS.values()]
    assert table("network_node") == [row_of(p) for p in NETWORK_PARAMETERS.values()]


def test_the_mesh_example_switches_routes_and_rates_on(tmp_path):
    file = tmp_path / "fleet.yaml"
    file.write_text(re.search(r"```yaml\n(.*?)```", section("mesh.md", "Set up the mesh"), re.S)[1])
    settings = read_settings(FLEET.processes({"params_file": str(file)}).parameters)
    assert settings.has_addresses
    assert not settings.notes


def test_the_launch_arguments_are_those_of_the_launch_files():
    assert table("Launch arguments") == [
        [name, ", ".join(n for n in LAUNCHES if name in LAUNCHES[n].arguments), value.description]
        for name, value in ARGUMENTS.items()
    ]


def test_the_manuals_launch_commands_are_accepted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example("Differential-drive robots", tmp_path)
    write_bag(tmp_path / "field_day", poses("/scout/odom", (0, 0), end=0.1))
    launches = LAUNCHES | {"onboard": ONBOARD}
    text = "".join((DOCS / page).read_text("utf-8") for page in ("fleet.md", "parameters.md"))
    text = text.replace("\\\n", "")
    commands = re.findall(r"^ros2 launch shadow_price_nav (\w+)\.launch\.py(.*)", text, re.M)
    assert {name for name, _ in commands} == launches.keys()
    for name, words in commands:
        given = dict(word.split(":=") for word in words.split())
        assert all(key in launches[name].arguments or launches[name].is_remap(key) for key in given)
        assert launches[name].processes(given).executables


def test_the_topic_table_is_the_planners_graph(bench):
    bench.planner()
    bench.diagnosis()

    def graph():
        node, ros = bench.node, ("rcl_interfaces/", "type_description_interfaces/")
        return {
            (name.replace("/planner_node/", "~/").replace("/b/", "/a/"), direction, kinds[0])
            for direction, query in [
                ("in", node.get_subscriber_names_and_types_by_node),
                ("out", node.get_publisher_names_and_types_by_node),
                ("service", node.get_service_names_and_types_by_node),
            ]
            for name, kinds in query("planner_node", "/")
            if not kinds[0].startswith(ros)
        }

    rows = [
        (re.sub("^<", "/<", name), way, kind)
        for name, way, kind, _ in table("The planner's topics")
    ]
    written = {
        (name.replace("<robot>", robot).replace("<relay>", "r"), way, kind)
        for name, way, kind in rows
        for robot in ("a" if "time_to_loss" in name else "ar")
    }
    bench.until(lambda: "planner_node" in bench.node.get_node_names() and len(graph()) >= len(rows))
    bench.until(lambda: graph() == written)


def test_the_differential_drive_example_steers_its_relay(bench):
    from geometry_msgs.msg import TwistStamped

    bench.robot("scout", 0, 0, frame="odom")
    relay = bench.robot("relay", 0, 0, frame="odom", command=TwistStamped)
    bench.start("onboard_node", {"stamped": True}, "-r", "__ns:=/relay")
    start_as_launch_would(bench, example("Differential-drive robots", bench.folder))
    bench.until(lambda: relay.x > 0.25 and abs(relay.y) < 0.1)  # it starts out facing its goal
    assert max(forward for forward, _, _ in relay.twists) == pytest.approx(0.22)


def test_the_drone_example_steers_its_relays(bench):
    from geometry_msgs.msg import PoseStamped, TwistStamped

    def drone(name, x, y, z):
        topics = (f"/vrpn_mocap/{name}/pose", f"/{name}/mavros/setpoint_velocity/cmd_vel")
        kinds = {"kind": PoseStamped, "command": TwistStamped}
        return bench.robot(name, x, y, 2.0, z=z, frame="world", world=True, topics=topics, **kinds)

    drone("survey", 3.5, 0, 1)
    relays = drone("uav1", -1.5, 2, 1.5), drone("uav2", 1.5, -2, 1.5)
    start_as_launch_would(bench, example("Drones", bench.folder))
    bench.until(lambda: all(abs(relay.y) < 1.5 for relay in relays))
    assert {relay.commands[-1].header.frame_id for relay in relays} == {"world"}


def test_the_nav2_example_sends_its_relay_a_goal(bench, tf_message):
    from geometry_msgs.msg import PoseStamped, TransformStamped
    from nav_msgs.msg import OccupancyGrid

    from shadow_price_nav.robot.nodes.base import LATCHED

    def fill(robot, message):
        edge = TransformStamped(child_frame_id="base_link")
        edge.header.frame_id, edge.transform.translation.x = "map", robot.x
        edge.transform.translation.y = robot.y
        message.transforms = [edge]

    for name, x, y in [("scout", 13.0, 1.0), ("relay", 3.0, 4.0)]:
        bench.robot(name, x, y, kind=tf_message, fill=fill, topics=(f"{name}/tf", f"{name}/unused"))
    goals = bench.listen(PoseStamped, "/relay/goal_pose")
    floor = OccupancyGrid(data=[0] * (80 * 30))
    floor.header.frame_id = "map"
    floor.info.width, floor.info.height, floor.info.resolution = 80, 30, 0.2
    bench.node.create_publisher(OccupancyGrid, "/relay/map", LATCHED).publish(floor)
    start_as_launch_would(bench, example("Robots with Nav2", bench.folder))
    bench.until(lambda: goals and abs(goals[-1].pose.position.x - 7) < 0.5)
    assert goals[-1].header.frame_id == "map"


def test_the_outdoor_lines_fit_into_the_drone_example(tmp_path):
    file = example("Drones", tmp_path)
    whole = yaml.safe_load(file.read_text())
    lines = re.search(r"```yaml\n(.*?)```", section("fleet.md", "Outdoors"), re.S)[1]
    whole["/**"]["ros__parameters"] |= yaml.safe_load(lines)
    file.write_text(yaml.safe_dump(whole))
    settings = read_settings(FLEET.processes({"params_file": str(file)}).parameters)
    assert {relay.pose_type for relay in settings.relays} == {"nav_sat_fix"}
    assert not settings.notes
