import numpy as np
import pytest
from networks import with_costs

import scnd_bullwhip as sb
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, OBJECTIVES, PEAK
from scnd_bullwhip.network.settings import SETTING_FIELDS
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.solvers.search.tuning import TRAITS


def test_every_choice_of_the_setting_is_an_objective_that_the_search_knows():
    assert set(OBJECTIVES) == set(SETTING_FIELDS["objective"].choices)
    assert set(TRAITS) == set(OBJECTIVES.values())


def test_a_level_turns_back_into_the_figure_of_a_result():
    result = sb.evaluate(with_costs(0))
    values = {each: each.value(each.level(evaluation_of(result))) for each in OBJECTIVES.values()}
    assert values[PEAK] == result.peak_db
    assert values[H2_NORM] == pytest.approx(20 * np.log10(result.h2_norm))
    assert values[COST] == pytest.approx(result.total_cost)


@pytest.mark.parametrize(
    ("objective", "written", "improvement"), [(PEAK, "60.00 dB", 20), (COST, "1,000", 90)]
)
def test_an_objective_speaks_in_its_own_unit(objective, written, improvement):
    assert objective.written(60) == written
    assert objective.improvement(60, 40) == pytest.approx(improvement)
    neper, step = 20 / np.log(10), 1e-6
    slope = (objective.value(60 + neper * step) - objective.value(60 - neper * step)) / (2 * step)
    assert objective.per_neper(60) == pytest.approx(slope)
