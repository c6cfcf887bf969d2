import re
import sys

import highspy
import pytest

from examples import car_sequencing, depots, shift_roster, transmitters
from sepsat.formula.generators.carseq import read_plant


def test_the_transmitters_reach_every_town_and_do_not_jam(capsys):
    transmitters.main(seconds=4)
    farthest, closest = map(float, re.findall(r"([\d.]+) km (?:from|apart)", capsys.readouterr().out))
    assert farthest <= transmitters.RANGE_KM and closest >= transmitters.JAMMING_KM


def test_the_assembly_line_gets_a_legal_sequence(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["car_sequencing.py"])
    car_sequencing.main()
    assert "Every demand is met: yes. Overloaded windows: 0." in capsys.readouterr().out


def test_an_impossible_line_needs_soft_capacities(capsys, monkeypatch, tmp_path):
    (tmp_path / "plant.txt").write_text("4 1 2\n1\n2\n0 1 0\n1 3 1\n")
    monkeypatch.setattr(sys, "argv", ["car_sequencing.py", str(tmp_path / "plant.txt")])
    with pytest.raises(SystemExit, match="No sequence keeps every rule"):
        car_sequencing.main()
    sys.argv.append("--soft")
    car_sequencing.main()
    assert "Overloaded windows: 1." in capsys.readouterr().out


def test_the_check_finds_each_overloaded_window():
    plant = read_plant(b"5 1 2\n1\n3\n0 2 0\n1 3 1\n")
    assert car_sequencing.overloads(plant, [1, 0, 0, 1, 1]) == [(0, 2)]


def test_the_roster_has_every_crew(capsys):
    shift_roster.main(seconds=240, rounds=1)
    *rows, _, verdict = capsys.readouterr().out.splitlines()
    days = zip(*(row.split()[1:] for row in rows), strict=True)
    assert {"".join(sorted(day)) for day in days} == {"....EEELLLNN"}
    assert verdict.endswith("yes.")


def test_the_depots_cost_what_highs_finds(capsys):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(depots.MODEL))
    highs.run()
    depots.main()
    assert (
        f"costs {highs.getObjectiveValue():g} thousand euros a year, and is optimal"
        in capsys.readouterr().out
    )
