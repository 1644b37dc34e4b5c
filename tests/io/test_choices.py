"""Text fields with a fixed set of choices, as settings and as columns."""

import dataclasses
import typing

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.network.schema import EDGE_FIELDS, Field
from scnd_bullwhip.network.settings import SETTING_FIELDS


@pytest.fixture
def lanes(monkeypatch):
    field = Field("service", "text", "A trial column", choices=("air", "rail", "sea"))
    monkeypatch.setitem(EDGE_FIELDS, "service", field)
    table = pd.DataFrame({"customer": "shop", "supplier": ["a", "b", "c"], "lead_time": 2})
    return lambda *words: sb.from_frames(table.assign(service=words)).edge_table


def test_a_column_of_choices_ignores_case_and_takes_blanks(lanes):
    assert lanes(" Air", None, "SEA").words("service", "rail").tolist() == ["air", "rail", "sea"]
    assert lanes(None, None, None).words("service", "sea").tolist() == ["sea"] * 3
    assert lanes("air", "air", "air").words("absent", "sea").tolist() == ["sea"] * 3


def test_another_word_is_refused_with_its_row_and_the_choices(lanes):
    with pytest.raises(sb.InputError, match=r"row 1: service is 'mule'\. Use air, rail or sea\."):
        lanes("air", "mule", None)


@pytest.mark.parametrize("value", ["h3", None, 2])
def test_a_setting_refuses_what_is_not_among_its_choices(value):
    with pytest.raises(sb.InputError, match=rf"objective is {value!r}\. Use hinf, h2 or cost\."):
        sb.Settings(objective=value)


def test_every_setting_has_a_check_and_help_and_its_type_lists_its_choices():
    for declared in dataclasses.fields(sb.Settings):
        field = SETTING_FIELDS[declared.name]
        assert field.help
        assert [bool(field.range), bool(field.choices), field.kind in ("table", "flag")].count(
            True
        ) == 1
        if typing.get_origin(declared.type) is typing.Literal:
            assert typing.get_args(declared.type) == field.choices
