import re
from itertools import combinations, pairwise, permutations

import pytest
from small_configs import small_config, step_tables

from scm_lab.errors import InputError
from scm_lab.procedures.config import example_text, parse_config
from scm_lab.procedures.plan import make_plan

PROBES = '[calibration.aligned]\nrecall = "A"\n[calibration.right_angle]\nrecall = "B"\n'
SWITCH = '[switch]\naddress = "sim:"\n'
TRIANGLE = [(1, 2), (1, 3), (2, 3)]
# Seen from above, with the back of the station as +j.
COMPASS = {"north": 1j, "east": 1, "south": -1j, "west": -1}
STATION = {"back": 1j, "right": 1, "front": -1j, "left": -1}


def connections(plan):
    return [step.ports for step in plan.steps]


def instructions(config, **options):
    return [step.instruction for step in make_plan(config, **options).steps]


def cables_moved(plan):
    return [
        sum(old != new for old, new in zip(*both, strict=True))
        for both in pairwise(connections(plan))
    ]


@pytest.mark.parametrize("ports", [*range(2, 13), 33])
def test_every_pair_once_with_one_cable_moved(ports):
    plan = make_plan(small_config(ports=ports))
    pairs = sorted(tuple(sorted(pair)) for pair in connections(plan))
    assert pairs == list(combinations(range(1, ports + 1), 2))
    assert set(cables_moved(plan)) <= {1}


@pytest.mark.parametrize("ports", range(2, 13))
def test_a_one_way_vna_takes_every_pair_in_both_directions(ports):
    plan = make_plan(small_config(ports=ports), one_way=True)
    assert sorted(connections(plan)) == list(permutations(range(1, ports + 1), 2))
    assert set(cables_moved(plan)) == {1 if ports > 2 else 2}


@pytest.mark.parametrize(("ports", "vna_ports"), [(1, 2), (2, 2), (3, 4), (4, 4), (10, 24)])
def test_enough_vna_ports_take_one_step(ports, vna_ports):
    plan = make_plan(small_config(ports=ports), vna_ports=vna_ports)
    assert connections(plan) == [tuple(range(1, ports + 1))]
    assert "load" not in plan.steps[0].instruction


@pytest.mark.parametrize(("ports", "vna_ports"), [(4, 3), (5, 4), (10, 4), (16, 4), (25, 6)])
def test_more_vna_ports_cover_every_pair_in_fewer_steps(ports, vna_ports):
    groups = connections(make_plan(small_config(ports=ports), vna_ports=vna_ports))
    pairs = {pair for group in groups for pair in combinations(sorted(group), 2)}
    assert pairs == set(combinations(range(1, ports + 1), 2))
    assert {len(set(group)) for group in groups} == {vna_ports}
    assert len(groups) <= len(pairs) / 2


@pytest.mark.parametrize(
    "lines", [{"instrument": "ports = 2"}, {"tables": '[calibration.a]\nfile = "a.cal"'}]
)
def test_a_four_port_vna_is_held_to_two_when_the_config_needs_it(lines):
    assert connections(make_plan(small_config(**lines), vna_ports=4)) == TRIANGLE


@pytest.mark.parametrize(("one_way", "vna_ports"), [(False, 2), (True, 2), (False, 4)])
def test_an_operator_who_makes_only_the_moves_named_has_the_right_connection(one_way, vna_ports):
    cables = {}
    for step in make_plan(small_config(ports=7), one_way=one_way, vna_ports=vna_ports).steps:
        moves = step.instruction.split("; keep")[0]
        cables.update(re.findall(r"VNA port (\d) (?:to|on) device port (\d)", moves))
        assert tuple(int(cables[cable]) for cable in sorted(cables)) == step.ports


@pytest.mark.parametrize("ports", [2, 3, 4])
def test_turning_the_chip_as_told_brings_each_pad_to_its_probe(ports):
    for sides in permutations(COMPASS, ports):
        plan = make_plan(small_config(PROBES, ports=ports, dut=f"sides = {list(sides)}"))
        assert sorted(map(sorted, connections(plan))) == [
            list(pair) for pair in combinations(range(1, ports + 1), 2)
        ]
        for step in plan.steps:
            text = step.instruction
            if found := re.search(r"port 1 from the (\w+), VNA port 2 from the (\w+)", text):
                probes = [STATION[word] for word in found.groups()]
            north = STATION[re.search(r"north side at the (\w+)", text)[1]]
            if step.number == 1:
                turn = north / 1j
            elif found := re.search(r"Turn the chip ([^,]+)", text):
                turn *= {"90° clockwise": -1j, "180°": -1, "90° anticlockwise": 1j}[found[1]]
            assert turn * 1j == north
            assert [turn * COMPASS[sides[port - 1]] for port in step.ports] == probes
            assert step.calibration == ("aligned" if probes[0] == -probes[1] else "right_angle")
        assert sum("Set the probes" in step.instruction for step in plan.steps[1:]) <= 1


def test_the_paper_s_procedure_reads_plainly():
    config = parse_config(example_text("balun"))
    assert make_plan(config).describe() == [
        "1. ports 2,3, calibration aligned",
        "2. ports 1,2, calibration right_angle",
        "3. ports 3,1, calibration right_angle",
    ]
    assert instructions(config)[1] == (
        "Set the probes at 90°. Land VNA port 1 on device port 1 and VNA port 2 on device port 2. "
        "End device port 3 in its load."
    )


@pytest.mark.parametrize(
    ("ports", "load", "ending"),
    [
        (3, '"open"', "Leave device port 3 open."),
        (3, '["open", "open", "short"]', "Short device port 3."),
        (4, '"measure"', "End device ports 3 and 4 in their loads."),
        (4, '"fit-each"', "End device ports 3 and 4 in their own loads."),
        (9, '"ideal"', "End every other device port in its load."),
    ],
)
def test_the_operator_is_told_how_to_end_the_idle_ports(ports, load, ending):
    assert instructions(small_config(ports=ports, dut=f"load = {load}"))[0].endswith(ending)


@pytest.mark.parametrize("second", ["bent", "right_angle"])
def test_a_change_of_calibration_is_announced_whatever_its_name(second):
    tables = PROBES.replace("aligned", "straight").replace("right_angle", second)
    steps = step_tables(*TRIANGLE, calibration=[second, "straight", "straight"])
    _, changed, same = instructions(small_config(tables + steps))
    assert re.match(r'Set the .* as for calibration "straight"\.', changed)
    assert not same.startswith("Set")


def test_written_steps_keep_their_order_and_gain_their_reverses_on_a_one_way_vna():
    config = small_config(step_tables((3, 1), (2, 1), (1, 2), (2, 3), note=["Bias on."] * 4))
    plan = make_plan(config, one_way=True)
    assert connections(plan) == [(3, 1), (1, 3), (2, 1), (1, 2), (2, 3), (3, 2)]
    assert plan.steps[0].instruction.endswith("Bias on.")
    assert plan.steps[1].instruction.startswith("Swap the two cables: VNA port 1 on device port 1")


def test_shared_and_unused_calibrations_are_warned_about():
    steps = step_tables(*TRIANGLE, switch="123", calibration=["aligned"] * 3)
    shared, unused = make_plan(small_config(PROBES + SWITCH + steps)).warnings
    assert "switch paths share a calibration" in shared
    assert unused == 'no step uses calibration "right_angle"'


TEE = 'sides = ["north", "east", "west"]'
ON_PROBES = {"calibration": ["right_angle", "right_angle", "aligned"]}


@pytest.mark.parametrize(
    ("tables", "lines", "one_way", "message"),
    [
        (step_tables((1, 2), (3, 2)), {}, False, "the steps miss the pair 1,3; add a [[step]]"),
        (step_tables((1, 2)), {"ports": 10}, True, "1,7, 1,8 and 38 more"),
        (step_tables(*TRIANGLE, (2, 1)), {}, False, "2,1 are measured in step 1 already"),
        (step_tables((1, 2, 3)), {}, False, "only 2 VNA ports"),
        (step_tables(*TRIANGLE, (1,)), {}, False, "a step needs at least two"),
        ("", {"instrument": "ports = 4"}, False, "the VNA has 2"),
        ("", {"ports": 201}, False, "limit of 20,000 steps"),
        ("", {"ports": 2048}, True, "limit of 20,000 steps"),
        (PROBES, {}, False, "nothing says which of aligned and right_angle"),
        (PROBES + step_tables(*TRIANGLE), {}, False, "step 1: needs a calibration"),
        ("", {"dut": TEE}, False, "add a [calibration.right_angle] table"),
        (PROBES, {"dut": TEE}, True, "no turn of the chip reverses a pair at 90°"),
        (PROBES, {"dut": TEE.replace("east", "top")}, False, "both on the north side"),
        (PROBES + step_tables(*TRIANGLE, **ON_PROBES), {"dut": TEE}, False, "write them as [3, 1]"),
        (
            PROBES + step_tables(*TRIANGLE, calibration=["aligned"] * 3),
            {"dut": TEE},
            False,
            'calibration "aligned" is for aligned',
        ),
        (SWITCH + step_tables(*TRIANGLE, switch="121"), {}, False, "needs its own path"),
        (SWITCH + step_tables(*TRIANGLE, switch="123"), {}, True, "needs ports 2,1 too"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_plan_that_cannot_give_the_matrix_is_refused(tables, lines, one_way, message):
    config = small_config(tables, **lines)
    with pytest.raises(InputError, match=re.escape(message)):
        make_plan(config, one_way=one_way)
