"""The maps and the report of a manufacturer."""

import pytest
from matplotlib.figure import Figure
from networks import workshop
from report_pages import words, written

import scnd_bullwhip as sb


def names_on(plot, *arguments, **options):
    ax = plot(*arguments, ax=Figure().subplots(), **options)
    return {text.get_text() for text in ax.texts} - {""}


def test_a_map_draws_sites_or_one_item():
    network = workshop()
    assert names_on(sb.plot_network, network) == {"Shop", "Works", "Mill", "Wheelwright"}
    assert names_on(sb.plot_network, network, item="Wheel") == {"Works", "Wheelwright"}
    other = sb.baseline(network)
    assert names_on(sb.plot_difference, network, other, item="Spoke") == {"Works", "Mill"}
    with pytest.raises(sb.InputError, match="Write 'Wheel' if"):
        sb.plot_network(network, item="Wheels")
    with pytest.raises(sb.InputError, match="has no items"):
        sb.plot_network(sb.load("five_node"), item="Wheel")


def test_the_report_has_each_item_and_gives_purchases_apart(tmp_path):
    site = {"node": ["Works"], "holding_cost": [0.2], "capacity": [100]}
    page = written(sb.baseline(workshop(nodes=site)), tmp_path)
    assert "Purchases fall by 88," in words(page, "summary")
    assert "of the cost besides purchases" in words(page, "summary")
    assert "Make 100%, up from 50%." in words(page, "summary")
    items = words(page, "items")
    assert "Spoke 0 720 → 1,440" in items
    assert "Works 100 35% → 55%" in items
    assert "Works Own production 50% → 100%" in items
    assert "The supplier Mill" in words(page, "resilience")
