"""What a field is, and the columns of the tables, as the reader, validation and the docs see them.

The command line builds its flags from fields, so this module imports nothing heavy.
"""

import math
import numbers
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from scnd_bullwhip.network.errors import refuse

Kind = Literal[
    "name", "text", "number", "time", "fraction", "money", "flag", "date", "period", "table"
]
"""A ``time`` is a duration. A ``period`` is a row's place in a series: a date, or a count. A
``table`` is a setting that names one."""


@dataclass(frozen=True)
class Range:
    """The finite numbers that a field accepts."""

    wording: str
    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = True
    includes_high: bool = True

    def holds(self, value: Any) -> Any:
        """Whether a number is in the range; for an array, each of its entries."""
        above = value >= self.low if self.includes_low else value > self.low
        below = value <= self.high if self.includes_high else value < self.high
        return above & below & (abs(value) < math.inf)

    def admits(self, value: object) -> bool:
        """As `holds`, for one value that may be of any type."""
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        try:
            return is_number and bool(self.holds(float(value)))  # type: ignore[arg-type]
        except OverflowError:
            return False

    def require(self, name: str, value: object) -> None:
        if not self.admits(value):
            raise refuse(f"{name} is {value!r}", f"Give {self.wording}")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise refuse(f"{name} is {value!r}", f"Give a whole number of {least} or more")


POSITIVE = Range("a finite number above 0", 0, includes_low=False)
NOT_NEGATIVE = Range("a finite number of 0 or more", 0)
FINITE = Range("a finite number")
SHARE = Range("a number from 0 to 1", 0, 1)
CAP = Range("a number above 0 and at most 1", 0, 1, includes_low=False)
BELOW_ONE = Range("a number of 0 or more and below 1", 0, 1, includes_high=False)
MARGIN = Range("a number above 0 and below 2", 0, 2, includes_low=False, includes_high=False)
CORRELATION = Range("a number above -1 and below 1", -1, 1, includes_low=False, includes_high=False)
SERVICE = Range("a number of 0.5 or more and below 1", 0.5, 1, includes_high=False)
LATITUDE = Range("a number from -90 to 90", -90, 90)
LONGITUDE = Range("a number from -180 to 360", -180, 360)


class Forecast(IntEnum):
    """What a firm takes its coming demand to be. ``CURRENT``, the latest, is the paper's."""

    CURRENT = 0
    MEAN = 1
    SMOOTHING = 2
    AVERAGE = 3


FORECAST_METHODS = tuple(method.name.lower() for method in Forecast)


@dataclass(frozen=True)
class Field:
    """A column or a setting. ``default`` and ``unit`` are words for the manual."""

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    default: str = "none"
    range: Range | None = None
    synonyms: tuple[str, ...] = ()
    """Other headers under which a column is taken for this field."""
    choices: tuple[str, ...] = ()
    """The only words that a text field accepts, in lower case. Empty if any text will do."""
    help: str = ""
    """A setting's meaning in a few words, for ``--help``."""
    since: int = 1
    """The format version that added a column. In older results its name is the user's own."""
    clues: tuple[str, ...] = ()
    """Patterns of one word of a header, the most telling first. They only suggest a column."""
    rivals: str = ""
    """A pattern of whole headers that fit as well as a synonym does, and so put it in doubt."""

    @property
    def required(self) -> bool:
        return self.default == "required"

    @property
    def mend(self) -> str:
        """What to tell a user whose value is outside the range or the choices."""
        if self.range:
            return f"Give {self.range.wording}"
        if self.kind == "flag":
            return "Write yes or no"
        if self.kind == "table":
            return "Give the path of a table, or in Python a DataFrame"
        return "Use " + " or ".join(", ".join(self.choices).rsplit(", ", 1))


def by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


_ID = r"( (id|no|number|code|cd|name))?"
FACILITY = (
    "planta?|werks?|store|warehouse|dc|facility|depot|branch|filiale|standort|lager|usine|"
    "entrep[oô]t|magasin|almac[eé]n|stabilimento|magazzino|vestiging"
)
"""One word of a header, for a firm's own site."""

# fmt: off
EDGE_FIELDS = by_name(
    Field("customer", "name", "The firm that orders and receives the goods", default="required",
          synonyms=("destination", "dest", "to", "target", "buyer", "ship_to", "to_node"),
          clues=("cust(?!oms).*|cliente?|kunde|klant",
                 "dest.*|dst|consignee|receiv.*|to|target|empfänger",
                 FACILITY, "country|market|site", "buyer"),
          rivals="((receiving|delivery|customer|ship to|dest|destination) )?(plant|site|store|"
                 f"warehouse|dc|depot|facility|customer|consignee|client|receiver|werk){_ID}"),
    Field("supplier", "name", "The firm that ships them", default="required",
          synonyms=("origin", "from", "source", "vendor", "seller", "ship_from", "from_node"),
          clues=("supp.*|vendor|seller|lieferant.*|lifnr|kreditor|fournisseur|proveedor|fornitore|"
                 "fornecedor|leverancier",
                 "orig.*|src|source|shipper|from", "manufactur.*|factory|mill"),
          rivals="((supplying|shipping|issuing|supplier) (plant|site)|supplier|shipper|"
                 f"manufacturer|factory){_ID}"),
    Field("lead_time", "time", "Time from order to arrival, before any shortening",
          "time", "required", POSITIVE, ("transit_time", "delay", "tau", "transit_days"),
          clues=("lead.*|lt|liefer(zeit|tage|wochen)|d[ée]lai|plazo|levertijd", "transit|duration",
                 "time|days?|hours?|weeks?"),
          # Such as "planned days" and "total lead time", but not "lead time std".
          rivals=r"(?!.*\b(std|sd|dev|min|max|var\w*|spread|unit|uom)\b)(\w+ )*(lead|leadtime|lt|"
                 r"(planned|total|delivery|replenishment) (time|days|weeks|hours))( \w+)*"),
    Field("cost", "money", "Freight cost of one unit of goods", "money per unit", "none",
          NOT_NEGATIVE, ("unit_cost", "freight_cost", "freight_rate"),
          clues=("rate|costs?|tariff|freight",),
          rivals="(freight|transport|shipping|tariff)( (rate|price|cost))?"),
    Field("price", "money", "What is paid for one unit that is bought, or made", "money per unit",
          "0", NOT_NEGATIVE, ("unit_price", "price_per_unit", "purchase_price"), since=3),
    Field("max_share", "fraction", "Cap on the lane's share", "fraction",
          "the setting; 1 for a firm's only lane", SHARE, ("share_cap",)),
    Field("min_share", "fraction", "Share that a contract guarantees", "fraction", "0", SHARE),
    Field("min_lead_time", "time", "Floor below which the lane cannot be shortened", "time",
          "the setting", POSITIVE, ("lead_time_floor",)),
    Field("shortening_cost", "money", "Budget used by one time unit of shortening",
          "budget per time", "1", POSITIVE),
    Field("capacity", "number", "Most steady flow on the lane", "goods per time", "none",
          NOT_NEGATIVE),
    Field("capacity_use", "number", "How much of its supplier's shared capacity one unit takes", "",
          "1", NOT_NEGATIVE, since=3),
    Field("mode", "text", "A label that tells parallel lanes apart",
          synonyms=("transport_mode",)),
    Field("share", "fraction", "Today's part of the customer's orders", "fraction",
          "an even split of what the customer's filled cells leave", SHARE, ("order_share",)),
    Field("shortening", "time", "Today's cut in the lead time", "time", "0", NOT_NEGATIVE),
    Field("lock_share", "flag", "Keep the share as it is in the table", default="no"),
    Field("lock_lead_time", "flag", "Never shorten the lane", default="no"),
    Field("lead_time_spread", "fraction",
          "How far the lead time may be off, either way, in `stress` and a robust solve",
          "fraction", "the spread asked for", BELOW_ONE),
    Field("lead_time_std", "time", "Standard deviation of a single shipment's lead time", "time",
          "0", NOT_NEGATIVE, since=2),
)

NODE_FIELDS = by_name(
    Field("node", "name", "The firm's name, as in the lanes", default="required",
          synonyms=("name", "id", "firm", "site", "location"),
          clues=("node|name|id|code|site|firm|location|city|facility",)),
    Field("demand", "number", "Mean outside demand; above 0 makes the node an input",
          "goods per time", "0; without the column, 1 at each node that has no customer",
          NOT_NEGATIVE, ("mean_demand",)),
    Field("beta", "fraction", "Part of the goods in transit that the firm counts as stock",
          "fraction", "the setting", SHARE),
    Field("gain", "number", "Today's ordering gain", "1 / time",
          "the gain at the margin, or 1 / interval if there is none", POSITIVE),
    Field("max_gain", "number", "Gain to use where the margin would allow more", "1 / time",
          "none", POSITIVE),
    Field("lock_gain", "flag", "The firm keeps its ordering rule", default="no", since=2),
    Field("forecast_method", "text", "`current`, `mean`, `smoothing` or `average`",
          default="the setting", choices=FORECAST_METHODS, since=2),
    Field("forecast_time", "time", "Time constant of `smoothing`, or window of `average`", "time",
          "the setting", POSITIVE, since=2),
    Field("cover", "time", "The stock target, as so much time of the forecast", "time",
          "the setting", NOT_NEGATIVE, since=2),
    Field("demand_std", "number", "Standard deviation of the demand rate over one interval",
          "goods per time", "none", NOT_NEGATIVE, since=2),
    Field("demand_autocorrelation", "number", "Correlation of demand in consecutive intervals",
          "", "0", CORRELATION, since=2),
    Field("holding_cost", "money", "Cost of holding one unit, on hand or on its way to the firm",
          "money per unit and time", "the setting", NOT_NEGATIVE, since=2),
    Field("swing_cost", "money", "Cost of one unit of standard deviation in the firm's orders",
          "money per unit", "the setting", NOT_NEGATIVE, since=2),
    Field("service_level", "fraction", "Chance that the firm has stock on hand", "fraction",
          "the setting", SERVICE, since=2),
    Field("stock_target", "number", "Today's stock on hand when demand is steady", "goods",
          "sized by the replay", NOT_NEGATIVE, since=3),
    Field("capacity", "number", "Most steady flow through the node", "goods per time", "none",
          NOT_NEGATIVE),
    Field("latitude", "number", "Position in figures", "degrees", "none", LATITUDE, ("lat",)),
    Field("longitude", "number", "Position in figures", "degrees", "none", LONGITUDE,
          ("lon", "lng", "long")),
)

# The lanes, the nodes and a history have this field only under the setting `items`.
ITEM = Field("item", "name", "What is moved, kept or sold", default="required", since=3,
             clues=("items?|skus?|products?|parts?|materials?|matnr|articles?|artikel",))

BILL_FIELDS = by_name(
    Field("item", "name", "What is made", default="required",
          synonyms=("parent", "parent_item", "parent_part", "assembly", "product"),
          clues=("parent|assembly|header|finished|matnr", "item|product|sku|material")),
    Field("component", "name", "What it takes", default="required",
          synonyms=("child", "child_item", "child_part", "component_item", "ingredient"),
          clues=("components?|comp|child|komponente|idnrk", "parts?|material|input")),
    Field("quantity", "number", "How much of the component one unit of the item takes",
          "goods", "required", POSITIVE, ("qty", "usage", "qty_per", "quantity_per"),
          clues=("quantity|qty|menge|usage", "amount|count|units")),
    Field("valid_from", "date", "The first day on which the row holds",
          synonyms=("start_date", "from_date", "effective_from", "effective_date", "date_from")),
    Field("valid_to", "date", "The last day on which it holds",
          synonyms=("end_date", "to_date", "effective_to", "valid_until", "expiry_date",
                    "expiration_date", "date_to")),
)
# fmt: on
