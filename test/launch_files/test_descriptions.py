"""The launch files as ROS 2's launch reads them. No process is started; test_runs.py does that."""

from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_ros", reason="ROS 2's launch_ros is not installed")

from launch import LaunchContext
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from launch_ros.actions import Node

FILES = sorted((Path(__file__).parents[2] / "launch").glob("*.launch.py"))
FOLDER = FILES[0].parent


def commands(name, **arguments):
    """The words after each executable that a launch file would start, with the parameter files merged."""
    context, found = LaunchContext(), {}

    def visit(entity):
        if not isinstance(entity, Node):
            for child in entity.visit(context) or []:
                visit(child)
            return
        entity._perform_substitutions(context)
        words = ["".join(getattr(part, "text", "") for part in word) for word in entity.cmd]
        parameters = {}
        for path in (words[index + 1] for index, word in enumerate(words) if word == "--params-file"):
            for section in yaml.full_load(Path(path).read_text()).values():
                parameters |= section["ros__parameters"]
        found[entity.node_executable] = (entity.expanded_node_namespace, entity.expanded_remapping_rules, parameters)

    visit(IncludeLaunchDescription(str(FOLDER / f"{name}.launch.py"), launch_arguments=arguments.items()))
    return found


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_each_file_describes_its_arguments(path):
    arguments = get_launch_description_from_python_launch_file(str(path)).get_launch_arguments()
    assert {"use_sim_time", "namespace", "params_file", "rviz"} <= {argument.name for argument in arguments}
    assert all(argument.description != "no description given" for argument in arguments)


def test_arguments_override_the_parameter_file_only_when_given(tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {scan_topic: front, map_folder: /data}}")
    nodes = commands("slam", params_file=str(tmp_path / "mine.yaml"), map_folder="2024", use_sim_time="True")
    expected = {"scan_topic": "front", "map_folder": "2024", "use_sim_time": True}
    assert {name: node[2] for name, node in nodes.items()} == {"scan_matcher": expected, "optimizer": expected}


def test_a_missing_parameter_file_stops_the_launch():
    with pytest.raises(RuntimeError, match=r"gone\.yaml"):
        commands("slam", params_file="gone.yaml")


def test_localization_passes_the_map_and_the_start():
    _, _, parameters = commands("localization", map="office/map.yaml", map_start_pose="[1, -2.5, 0]")["optimizer"]
    assert (parameters["mode"], parameters["map_file_name"]) == ("localization", "office/map.yaml")
    assert list(parameters["map_start_pose"]) == [1.0, -2.5, 0.0]


def test_transforms_move_into_the_namespace_unless_they_are_shared():
    for namespace, remappings, _ in commands("slam", namespace="left", rviz="true").values():
        assert (namespace, remappings) == ("/left", [("/tf", "tf"), ("/tf_static", "tf_static")])
    assert not commands("slam", namespace="left", namespaced_topics="none")["scan_matcher"][1]


@pytest.mark.parametrize("name", ["scan_matcher", "optimizer"])
def test_a_node_alone_leaves_the_transform_on_the_robot(name):
    nodes = commands(name)
    assert list(nodes) == [name]
    assert nodes[name][2]["transform_publisher"] == "scan_matcher"
