"""The kinds of table that are read, as data. `reader.read_table` serves any declaration.

A new kind needs only its fields, and what one row is. `BILL` is the shortest.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from scnd_bullwhip.io.header_words import DISPATCH
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.bills import is_loop
from scnd_bullwhip.network.schema import (
    BILL_FIELDS,
    EDGE_FIELDS,
    FINITE,
    ITEM,
    NODE_FIELDS,
    NOT_NEGATIVE,
    POSITIVE,
    Field,
    by_name,
)
from scnd_bullwhip.network.table import Table

Unusable = dict[str, Flags]
"""Rows that cannot be used, by the words that say why, such as "with no lead time"."""

_LARGEST = 1e100
"""The square of a larger number, summed, may overflow."""
NO_NAME = ["", '"', "''", "〃", "-", "N/A", "n/a", "NULL"]  # a ditto mark with nothing above too


def _incomplete_rows(table: Table, declaration: "Declaration") -> Unusable:
    """Rows that lack a required field. A cell that has been refused is not counted again."""
    kinds = {}
    for name in declaration.required:
        if declaration.fields[name].kind in ("name", "text", "period"):
            is_blank = table.words(name) == ""
        else:
            is_blank = ~(abs(table.numbers(name)) < _LARGEST)
        kinds[f"with no {name}"] = is_blank & (declaration.is_log | ~table.is_reported(name))
    return kinds


@dataclass(frozen=True, eq=False)
class Declaration:
    """A kind of table."""

    label: str
    """What messages call the table, where it has no file."""
    row: str
    """What they call one row."""
    fields: Mapping[str, Field]
    _: KW_ONLY
    key: tuple[str, ...]
    """The fields that tell a row from the others. Empty if nothing does, as among shipments."""
    product_key: tuple[str, ...] | None = None
    """Rows that agree in these fields must be of one product. By default the ``key``."""
    if_pooled: str = "their rows were read as one product's"
    """What comes of it if they are not."""
    unit_key: tuple[str, ...] = ()
    """Rows that agree in these fields must be in one unit. By default all rows must."""
    either: tuple[tuple[str, ...], ...] = ()
    """Sets of fields of which one is required, the preferred one first."""
    also_suggested: tuple[str, ...] = ()
    """Optional fields for which a refusal of the headers suggests a column too."""
    never_constant: tuple[str, ...] = ()
    """Fields for which ``--set`` makes no sense."""
    unusable: Callable[[Table, "Declaration"], Unusable] | None = _incomplete_rows
    """Finds the rows that ``--drop-unusable`` leaves out. None if no row may be left out."""
    rows_are: Literal["in use", "delivered", "demand"] = "in use"
    """What a column of statuses may deny."""
    time_unit: str | None = None
    """The unit that all times are converted to. None for that of the lead times."""
    is_log: bool = False
    """Whether rows record what happened. A word for a number then spoils only its own row."""
    forgives_numbers: bool = False
    """Whether a number in another unit, or with a doubtful decimal mark, does so too."""
    is_told_by_headers: bool = True
    """Whether its headers can pick it out among a workbook's sheets."""
    is_lookup: bool = False
    """Whether rows only describe what another table names, in one row for each."""
    of_instance: bool = False
    """Whether it is saved with a result. It then carries the user's own columns along, and its
    values are validated with the network."""

    @property
    def required(self) -> list[str]:
        return [name for name, field in self.fields.items() if field.required]

    def unusable_rows(self, table: Table) -> Unusable:
        """The kinds that occur."""
        kinds = self.unusable(table, self) if self.unusable else {}
        return {kind: rows for kind, rows in kinds.items() if rows.any()}

    def fields_of_kind(self, *kinds: str) -> list[str]:
        return [name for name, field in self.fields.items() if field.kind in kinds]


TO_ITSELF = "from a node to itself"


def _unusable_lanes(lanes: Table, declaration: Declaration) -> Unusable:
    """A row can be of two kinds."""
    return {TO_ITSELF: is_loop(lanes)} | _untimed_lanes(lanes, declaration)


def _untimed_lanes(lanes: Table, _: Declaration) -> Unusable:
    lead_time = lanes.numbers("lead_time")
    return {
        "with a lead time of zero": lead_time == 0,
        "with no lead time": np.isnan(lead_time) & ~lanes.is_reported("lead_time"),
    }


def _unusable_components(bill: Table, declaration: Declaration) -> Unusable:
    is_zero = bill.numbers("quantity") == 0
    return _incomplete_rows(bill, declaration) | {"with a quantity of zero": is_zero}


def shipment_times(shipments: Table) -> tuple[Floats, Floats]:
    """Each shipment's lead time and the day of its order, from whichever columns there are."""
    ordered, received = shipments.numbers("ordered"), shipments.numbers("received")
    lead_time = shipments.numbers("lead_time") if shipments.has("lead_time") else received - ordered
    return lead_time, np.where(np.isnan(ordered), received - lead_time, ordered)


def _unusable_shipments(shipments: Table, _: Declaration) -> Unusable:
    """A row counts under the first kind that it is of, so that the counts add up."""
    lead_time, ordered = shipment_times(shipments)
    quantity = shipments.numbers("quantity", np.nan if shipments.has("quantity") else 1.0)
    names = shipments.frame[["supplier", "customer"]]
    untimed = "with no lead time" if shipments.has("lead_time") else "without both dates"
    is_dated = shipments.has("ordered") or shipments.has("received")
    kinds = {
        "with no supplier or customer": names.isin(NO_NAME).any(axis=1).to_numpy(),
        TO_ITSELF: is_loop(shipments),
        untimed: ~np.isfinite(lead_time),
        "with a lead time of zero": lead_time == 0,
        "with a negative lead time": lead_time < 0,
        "with no date": np.isnan(ordered) & is_dated,
        "with no quantity": ~np.isfinite(quantity),
        "with a quantity of zero": quantity == 0,
        "with a quantity below 0 or a mark of reversal, and no receipt to cancel": quantity < 0,
    }
    is_counted = np.zeros(len(names), bool)
    for kind, where in kinds.items():
        kinds[kind] = where & ~is_counted
        is_counted |= where
    return kinds


# fmt: off
LANES = Declaration(
    "edges", "lane", EDGE_FIELDS, key=("customer", "supplier", "mode"),
    # A product that only changes from tier to tier is no fault: no firm chooses between two.
    product_key=("customer",), if_pooled="their lanes were read as alternatives to one another",
    also_suggested=("cost",), unusable=_unusable_lanes, of_instance=True,
)

NODES = Declaration(
    "nodes", "node", NODE_FIELDS, key=("node",), unusable=None, is_lookup=True, of_instance=True
)

_CUSTOMER = EDGE_FIELDS["customer"]
SHIPMENTS = Declaration(
    "shipments", "shipment",
    by_name(
        EDGE_FIELDS["supplier"],
        # On a purchase order the buyer is a person, so that word is named, and never guessed.
        replace(_CUSTOMER, synonyms=("destination", "dest", "to", "ship_to", "to_node"),
                clues=(*_CUSTOMER.clues[:-1], "region|city|location", "buyer")),
        # It comes before the order's date, so that "PO receipt date" is suggested for this one.
        Field("received", "date", "When the goods arrived",
              synonyms=("received_date", "date_received", "received_at", "received_on",
                        "receipt_date", "arrival_date", "delivered", "delivered_date"),
              clues=("receiv.*|receipt|delivered|arriv.*|gr|.*eingang.*|r[ée]cep.*|re[cç]ue?|"
                     "recibid[oa]|ricezione|ontvang.*", "posting|posted|budat|buchung.*",
                     "deliver.*|liefer.*|livraison|entrega|consegna|lever.*|end")),
        Field("ordered", "date", "When the order was placed",
              synonyms=("order_date", "date_ordered", "ordered_at", "ordered_on", "po_date"),
              clues=("order.*|po|purchase.*|placed|bestel.*|bedat|auftrag.*|commande|pedido|ordine",
                     "created|booked|booking", f"{DISPATCH}|sent|start")),
        replace(EDGE_FIELDS["lead_time"], default="none",
                synonyms=("transit_time", "transit_days")),
        Field("quantity", "number", "Goods in the shipment", "goods", range=POSITIVE,
              synonyms=("qty",),
              clues=("quantit[yéà]|qty|qté|.*menge|cantidad|quantidade|aantal",
                     "units|pieces|pcs|cases|pallets|count|anzahl|stück.*", "volume")),
        Field("cost", "money", "Freight cost of the whole shipment", "money", range=NOT_NEGATIVE,
              synonyms=("shipment_cost", "total_cost"), clues=("freight", "costs?")),
        Field("unit_cost", "money", "Freight cost of one unit", "money per unit",
              range=NOT_NEGATIVE, synonyms=("cost_per_unit", "freight_rate")),
        replace(EDGE_FIELDS["mode"], clues=("mode",)),
    ),
    key=(), if_pooled="they were pooled as if any supplier could ship any of them",
    either=(("ordered", "received"), ("lead_time",)), also_suggested=("quantity",),
    unusable=_unusable_shipments, rows_are="delivered", time_unit="days", is_log=True,
)

PERIOD = Field("time", "period", "A date, or the period's number", default="required",
               synonyms=("t", "date", "datetime", "timestamp", "period", "datum"))

HISTORY = Declaration(
    "history", "period",
    by_name(
        PERIOD,
        replace(NODE_FIELDS["node"], synonyms=("firm", "site", "location")),
        Field("demand", "number", "All that it was asked for", "goods", "required", FINITE,
              ("incoming_orders", "orders_received"),
              clues=("demand|bedarf|nachfrage|demand[ae]", "sales|sold|absatz|ventes|ventas")),
        Field("orders", "number", "What it ordered", "goods", "required", FINITE,
              ("order", "orders_placed", "order_quantity"),
              clues=("orders|ordered|bestell(ung|ungen|menge|t)|commandes|pedidos",)),
        Field("inventory", "number", "Its closing stock, less backlog", "goods", "required", FINITE,
              ("stock", "closing_inventory", "closing_stock", "net_inventory", "net_stock"),
              clues=("inventory|stock|hand|.*bestand|inventario",)),
    ),
    key=("node", "time"), product_key=("node",), unit_key=("node",), is_log=True,
    never_constant=("time",), forgives_numbers=True,
)

DEMAND = Declaration(
    "the demand series", "period",
    by_name(
        PERIOD,
        Field("node", "name", "The market", default="required",
              synonyms=("market", "customer", "location", "site", "store", "firm", "name")),
        Field("demand", "number", "Its outside demand", "goods per time", "required", FINITE,
              ("quantity", "qty", "units", "volume", "sales", "orders", "value")),
    ),
    key=("node", "time"), product_key=("node",), never_constant=("time", "demand"),
    unusable=None, rows_are="demand", is_log=True,
    is_told_by_headers=False,  # in wide form they are the names of markets
)
"""In long form. `series` derives the wide form from it, with a field for each market."""

BILL = Declaration(
    "bom", "component", BILL_FIELDS, key=("item", "component"), unit_key=("component",),
    if_pooled="their rows were added up", unusable=_unusable_components,
)

# Under the setting `items`. A lane from a site to itself then makes its item.
_OPTIONAL_ITEM = {"item": replace(ITEM, kind="text", default="none")}
ITEM_LANES = replace(
    LANES, fields={"item": ITEM, **EDGE_FIELDS}, key=("item", *LANES.key),
    product_key=("item", "customer"), unit_key=("item",), unusable=_untimed_lanes,
)
ITEM_NODES = replace(
    NODES, fields={**_OPTIONAL_ITEM, **NODE_FIELDS}, key=("item", "node"), unit_key=("item",)
)
ITEM_DEMAND = replace(DEMAND, fields={**DEMAND.fields, **_OPTIONAL_ITEM})
ITEM_HISTORY = replace(
    HISTORY, fields={**HISTORY.fields, **_OPTIONAL_ITEM}, key=("item", *HISTORY.key),
    product_key=("item", "node"), unit_key=("item", "node"),
)
# fmt: on
