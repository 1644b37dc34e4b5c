"""A demand series of several items: from items and sites to the names of stock points."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.declarations import DEMAND
from scnd_bullwhip.io.header_words import PRODUCT
from scnd_bullwhip.io.layout.choosing import ANY_VALUE
from scnd_bullwhip.io.layout.headers import find_header, reads
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.labels import with_item_column
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.io.reader import chosen_rows
from scnd_bullwhip.network.arrays import Indices
from scnd_bullwhip.network.errors import Problem, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.table import stock_points


def with_stock_points(
    sheet: Sheet, network: Network, options: Options, findings: Findings
) -> tuple[Sheet, Options]:
    """In long form, with ``item @ site`` for each node, if the table has items and sites apart."""
    sheet = chosen_rows(sheet, DEMAND, options, findings, is_saved=False)
    chosen = dict(with_item_column(sheet, options, findings).columns)
    of_items = find_header(chosen.pop("item", ""), sheet.headers)
    where = dict.fromkeys(options.where, ANY_VALUE)
    if of_items is None:
        if len(rivals := [h for h in sheet.headers if reads(h, PRODUCT)]) > 1:
            flags = " or ".join(column_flag("item", header) for header in rivals)
            raise refuse(f"{quoted(rivals)} could each hold the item", f"Add {flags}", sheet.file)
        of_items = _column_of_items(sheet, network, findings)
    if of_items is None:
        return sheet, replace(options, columns=chosen, where=where)

    sites = {site.casefold() for site in network.topology.site}
    others = [header for header in sheet.headers if header != of_items]
    of_sites = [header for header in others if header.casefold() in sites]
    if "node" not in chosen and of_sites:  # a column for each site
        kept = [header for header in sheet.headers if header not in of_sites]
        cells = sheet.cells.melt(kept, of_sites, "market", "its demand", ignore_index=False)
        sheet = replace(sheet, cells=cells[cells["its demand"].fillna("") != ""])
        chosen |= {"node": "market", "demand": "its demand"}
    if "node" not in chosen:  # sites may have numbers for names, so count the hits
        texts = {header: sheet.distinct(header)[1] for header in others}
        hits = {h: pd.Series(each).str.casefold().isin(sites).mean() for h, each in texts.items()}
        is_named = {h: reads(h, "|".join(["node", *DEMAND.fields["node"].synonyms])) for h in hits}
        best = max(filter(hits.get, hits), key=lambda h: (is_named[h], hits[h]), default=None)
        if best is None:  # the items may tell the markets by themselves
            return sheet, replace(options, columns=chosen, where=where)
        chosen["node"] = best
    header = find_header(chosen["node"], sheet.headers) or chosen["node"]
    names = stock_points(_texts(sheet, of_items), _texts(sheet, header))
    sheet = replace(sheet, cells=sheet.cells.assign(**{header: names.to_numpy()}))
    return sheet, replace(options, columns=chosen, where=where | {of_items: ANY_VALUE})


def _column_of_items(sheet: Sheet, network: Network, findings: Findings) -> str | None:
    """The only column, beside one of sites, all of whose cells are items of the network."""

    def holding(names: Iterable[str]) -> list[str]:
        known = {"", *names}
        return [h for h in sheet.headers if known.issuperset(sheet.distinct(h)[1])]

    found, of_sites = holding(network.topology.item), holding(network.topology.site)
    if len(found) != 1 or not set(of_sites) - set(found):
        return None
    findings.notes.append(f"{sheet.file}: read {found[0]!r} as item")
    return found[0]


def _texts(sheet: Sheet, header: str) -> "pd.Series[str]":
    codes, texts = sheet.distinct(header)
    return pd.Series(texts, dtype=object).take(codes)


def likely_markets(network: Network) -> Indices:
    """Where only the history will give the demand, those are the firms without a customer."""
    markets = network.demand.markets
    return markets if len(markets) else np.flatnonzero(network.topology.tier == 0)


def short_names(network: Network) -> dict[str, list[str]]:
    """A site stands for the markets that it holds, and an item for the markets that sell it."""
    topology, found = network.topology, dict[str, list[str]]()
    if not network.settings.items:
        return found
    for market in likely_markets(network):
        for name in {topology.site[market], topology.item[market]}:
            found.setdefault(name, []).append(topology.names[market])
    return found


def by_stock_point(
    table: pd.DataFrame, network: Network, file: str, findings: Findings
) -> pd.DataFrame:
    """A column under a short name serves each of its markets that has none of its own."""
    short, shared = short_names(network), []
    columns: dict[object, pd.Series] = {}
    for name, values in table.items():
        markets = [each for each in short.get(str(name), ()) if each not in table]
        columns |= dict.fromkeys(markets if name in short else [name], values)
        shared += [name] * (len(markets) > 1)
    if shared:
        cause = f"the demand of {quoted(shared)} counts in full for each of its stock points"
        mend = "Give the columns item and node, so that each has its own"
        findings.warnings.append(Problem(cause, mend, file))
    return pd.DataFrame(columns)
