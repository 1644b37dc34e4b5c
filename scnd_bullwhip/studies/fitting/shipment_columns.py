"""Which column of a table of shipments holds which field, and guesses that fit the cells."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from scnd_bullwhip.io.cells.dates import is_date
from scnd_bullwhip.io.layout.choosing import listed
from scnd_bullwhip.io.layout.headers import Vocabulary, find_header, unit_of, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import Problem
from scnd_bullwhip.network.schema import EDGE_FIELDS, NOT_NEGATIVE, POSITIVE, Field

# fmt: off
SHIPMENT_FIELDS = {field.name: field for field in (
    EDGE_FIELDS["supplier"],
    replace(EDGE_FIELDS["customer"], synonyms=("destination", "dest", "to", "ship_to", "to_node")),
    Field("ordered", "text", "When the order was placed",
          synonyms=("order_date", "date_ordered", "ordered_at", "ordered_on", "po_date")),
    Field("received", "text", "When the goods arrived",
          synonyms=("received_date", "date_received", "received_at", "received_on",
                    "receipt_date", "arrival_date", "delivered", "delivered_date")),
    replace(EDGE_FIELDS["lead_time"], default="none", synonyms=("transit_time", "transit_days")),
    Field("quantity", "number", "Goods in the shipment", "goods", range=POSITIVE,
          synonyms=("qty",)),
    Field("cost", "money", "Freight cost of the whole shipment", "money", range=NOT_NEGATIVE,
          synonyms=("shipment_cost", "total_cost")),
    Field("unit_cost", "money", "Freight cost of one unit", "money per unit", range=NOT_NEGATIVE,
          synonyms=("cost_per_unit", "freight_rate")),
    EDGE_FIELDS["mode"],
)}

_CLUES = {  # what the cells must hold, and words of a header, the most telling first
    "supplier": ("names", "supp.*|vendor|seller|lieferant|lifnr", "orig.*|src|source|shipper|from",
                 "manufactur.*|factory|mill"),
    "customer": ("names", "cust.*|client|kunde", "dest.*|dst|consignee|receiv.*|to",
                 "plant|werks?|store|warehouse|dc", "country|market|region|city|site|location",
                 "buyer"),
    "ordered": ("dates", "order.*|po|purchase.*|placed|bestell.*|bedat",
                "created|booked|booking", "ship.*|dispatch.*|sent|depart.*|start"),
    "received": ("dates", "receiv.*|receipt|delivered|arriv.*|gr|wareneingang|budat",
                 "deliver.*|liefer.*|end"),
    "lead_time": ("numbers", "lead.*|lt", "transit|duration", "days|hours|weeks"),
    "quantity": ("numbers", "quantity|qty|menge", "units|pieces|pcs|cases|pallets|volume"),
    "cost": ("numbers", "freight", "costs?"),
    "mode": ("names", "mode"),
}
# fmt: on
_PLANNED = re.compile(
    "sched.*|plan|planned|expect.*|promis.*|due|request.*|eta|etd|estim.*|late|delay"
)
_DATES = ("ordered", "received")
_ROWS_SAMPLED = 300
_LEAST_PART = 0.2
"""Of a column's cells, to count as dates. Exports fill the rest with words such as "open"."""


@dataclass(frozen=True)
class Columns:
    """Headers by field."""

    taken: dict[str, str]
    guessed: dict[str, list[str]]
    """For fields that are not taken, the headers that could hold each, the likeliest first."""

    @property
    def missing(self) -> list[str]:
        """The fields without which nothing can be fitted."""
        known = self.taken.keys() | self.guessed.keys()
        has_dates = {"ordered", "received"} <= known
        is_given = "lead_time" in self.taken or ("lead_time" in known and not has_dates)
        times = ["lead_time"] if is_given else ["ordered", "received"]
        return [name for name in ("supplier", "customer", *times) if name not in self.taken]


def find_columns(sheet: Sheet, vocabulary: Vocabulary, findings: Findings) -> Columns:
    for name, wanted in vocabulary.chosen.items():
        if wanted and find_header(wanted, sheet.headers) is None:
            cause = f"--column gives {name} the header {wanted!r}, but no one column has it"
            mend = f"Use one of {listed(sheet.headers)}"
            findings.problems.append(Problem(cause, mend, sheet.file))
    of_headers = Findings()  # its warnings are of near misses, which the guesses cover
    matched = vocabulary.match(sheet.headers, sheet.file, False, of_headers).taken
    findings.problems += of_headers.problems
    sample = sheet.cells.iloc[:: max(len(sheet.cells) // _ROWS_SAMPLED, 1)]
    held = {header: _holds(sample[header]) for header in sheet.headers}
    taken = {
        name: header
        for name, header in matched.items()
        if name in vocabulary.chosen or "dates" not in held[header] or name in _DATES
    }
    if set(_DATES) <= taken.keys() and "lead_time" in taken.keys() - vocabulary.chosen.keys():
        findings.notes.append(
            f"Lead times come from the two dates, and not from {taken.pop('lead_time')!r}. "
            "Name that with --column lead_time=HEADER to use it."
        )
    if "cost" in taken and "/" in unit_of(taken["cost"]).replace("per ", "/"):
        taken.setdefault("unit_cost", taken.pop("cost"))
    guessed: dict[str, list[str]] = {}
    used = set(taken.values())
    for name, (kind, *clues) in _CLUES.items():
        if name not in taken and name not in vocabulary.chosen:
            spare = [header for header in sheet.headers if header not in used]
            if found := _likely(kind, clues, {header: held[header] for header in spare}):
                guessed[name] = found
                used.add(found[0])
    return Columns(taken, guessed)


def _holds(cells: pd.Series) -> set[str]:
    """What a column could be: "dates", "numbers" or "names". Whole numbers may be codes."""
    texts = cells.dropna().astype(str)
    texts = texts[texts != ""]
    if texts.empty:
        return set()
    if is_date(cells).sum() >= _LEAST_PART * len(texts):
        return {"dates"}
    if texts.str.fullmatch(r"[^\w\s]?\s?[\d.,' ]*\d\s?[^\d]{0,6}").mean() < 0.5:
        return {"names"}
    return {"numbers", "names"} if texts.str.isdigit().all() else {"numbers"}


def _likely(kind: str, clues: list[str], held: dict[str, set[str]]) -> list[str]:
    ranks = {}
    for header, kinds in held.items():
        words = words_of(header)
        hits = [at for at, clue in enumerate(clues) if any(re.fullmatch(clue, w) for w in words)]
        if kind in kinds and hits and not any(map(_PLANNED.fullmatch, words)):
            ranks[header] = (hits[0], len(kinds) * (kind == "names"), len(words))
    return sorted(ranks, key=ranks.__getitem__)
