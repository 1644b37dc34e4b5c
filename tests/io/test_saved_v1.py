"""Every release opens a result of format version 1. Never write the files in saved_v1 again."""

from pathlib import Path

import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.saving import read_summary


@pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")
@pytest.mark.parametrize("name", ["folder", "workbook.xlsx"])
def test_a_result_of_version_1_opens_with_its_names_and_figures(name):
    path = Path(__file__).with_name("saved_v1") / name
    result, summary = sb.evaluate(sb.load(path)), read_summary(path)
    assert summary["format_version"] == 1
    assert result.nodes["node"].tolist() == ["NA", "Málaga", "007", "=Hub", "Port, East"]
    assert result.edges["contract"].dropna().tolist() == ["C-17", "0042", "+1 yr"]
    assert result.settings == sb.Settings(budget=1.5, disk_margin=0.5)
    assert result.violations == ()
    assert result.peak_db == pytest.approx(summary["peak_db"], abs=0.001)
    for figure in "crossover", "freight_cost", "budget_spent":
        assert getattr(result, figure) == pytest.approx(summary[figure])
