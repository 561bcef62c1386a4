import pytest
from support.commands import answer, refusal, run
from support.fleets import trio

from shadow_price_nav.settings.parameters import PARAMETERS


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"weights": [1, 2], "access_point": "a"}, {"access_point": ""}),
        ({"robots__b__sources": ["a"], "access_point": "a"}, {"access_point": "b"}),
        ({"w_max": 2}, {"robots__r__drive": "differential"}),
        ({"a_max": 2, "drive": "external"}, {"drive": "holonomic"}),
        ({"command_frame": "world", "drive": "differential"}, {"drive": "holonomic"}),
        ({"base_frame": "body"}, {"robots__a__pose_type": "tf"}),
        ({"gap": 0.1, "solver": "highs"}, {"solver": "native"}),
        (
            {"robots__a__origin": [1, 1, 0], "robots__a__position": [0, 0]},
            {"robots__a__position": None},
        ),
    ],
)
def test_a_parameter_without_effect_is_named(given, cure):
    (note,) = trio(**given).notes
    assert note.startswith(f"{next(iter(given)).replace('__', '.')} has no effect")
    assert not trio(**given | cure).notes


def test_the_commands_say_so_too():
    flags = "--tasks", 2, "--relays", 1, "--access-point", "task_0", "--set", "weights=1,2"
    assert "weights has no effect while access_point is set" in answer("place", *flags)["notes"]


@pytest.mark.parametrize("d0", ["1e300", "1e-300"])
def test_a_range_that_no_radio_has_is_refused(d0):
    assert "d0" in refusal("place", "--d0", d0)


@pytest.mark.parametrize("name", [n for n, p in PARAMETERS.items() if p.kind.startswith("real")])
@pytest.mark.parametrize("value", ["1e300", "1e-300"])
def test_no_extreme_number_ends_in_a_traceback(name, value):
    parameter = PARAMETERS[name]
    if parameter.scope == "robot":
        name = f"robots.{'task_1' if parameter.role == 'task' else 'relay_0'}.{name}"
    count = (*parameter.sizes, 2)[0] if parameter.kind == "reals" else 1
    text = f"0,0,{value},0,0,{value}" if name == "fence" else ",".join([value] * count)
    status, _, error = run(
        "place", "--tasks", 2, "--relays", 1, "--set", f"{name}={text}", "--json"
    )
    assert status == 0 or "error: " in error
