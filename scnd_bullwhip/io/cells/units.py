"""The units that people write in headers and after numbers, and durations in several at once."""

import functools
import re

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
DAYS = {unit: seconds / SECONDS["days"] for unit, seconds in SECONDS.items()}
DAYS |= {"months": 365.25 / 12, "quarters": 365.25 / 4, "years": 365.25}
TIME_UNITS = {*SECONDS, "months", "years"}
CURRENCIES = {"$", "€", "£", "¥", "₹", "chf"}
WORKING_DAYS = r"(work(ing)?|business) ?days?|werktage|arbeitstage|jours ouvr[ée]s"
PIECES = {"units", "ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "stück", "un"}
PIECES |= {"pz", "pza", "ud", "uds", "szt", "stuks", "pièce", "pièces"}
MEASURES = {"kg", "g", "t", "to", "ton", "tons", "tonnes", "lb", "lbs", "l", "ltr", "gal", "m"}
PACKS = {"case", "cases", "cs", "cas", "box", "boxes", "bx", "carton", "cartons", "ctn", "kar"}
PACKS |= {"karton", "pack", "packs", "pak", "pk", "pallet", "pallets", "pal", "palette", "dozen"}
PACKS |= {"dz", "doz", "roll", "rol", "bag", "drum", "caja", "boîte", "colis"}
GOODS_UNITS = PIECES | MEASURES | PACKS

_SPELLINGS = {
    "seconds": "s sec secs second sekunden secondes segundos secondi",
    "minutes": "min mins minute minuten minutos minuti",
    "hours": "h hr hrs hour stunde stunden heure heures hora horas uren",
    "days": "d day tage tagen jour jours día días dias giorni dagen",
    "weeks": "w wk wks week woche wochen semaine semaines semana semanas settimane weken",
    "months": "mo mon month monat monate monaten mois mes meses mesi maanden",
    "years": "y yr yrs year jahr jahre année années año años anni",
    "%": "pct percent percentage",
    "$": "usd us$",
    "€": "eur euro euros",
    "£": "gbp",
    "¥": "jpy",
    "₹": "inr",
    "°": "deg degree degrees",
    "units": "unit",
    "": "- fraction ratio 0-1 0..1",
}
_STANDARD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


@functools.lru_cache
def standard_unit(text: str) -> str:
    """One spelling for each unit. A unit that is not known here stays as it is written."""
    text = " ".join(text.casefold().split()).removeprefix("in ").removeprefix("calendar ")
    parts = re.split(r" ?/ ?| per ", text.rstrip("."))
    return "/".join(_STANDARD.get(part, part) for part in parts)


def is_known(unit: str) -> bool:
    return unit == "%" or unit in TIME_UNITS or unit in CURRENCIES


_AMOUNT = r"[0-9]{1,9}(?:[.,][0-9]{1,9})?"
_CLOCK = re.compile(  # 36:00, 36:00:00, 2 days 12:00:00, and .NET's 2.12:00:00
    r"""(?:(?P<days>-?[0-9]{1,9}) (?:\ ?d(?:ays?)?,?\ \+? | \.(?=.*:.*:)))?
    (?P<hours>[0-9]{1,9}) : (?P<minutes>[0-5][0-9])
    (?: : (?P<seconds>[0-5][0-9](?:[.,][0-9]{1,9})?))?""",
    re.VERBOSE | re.IGNORECASE,
)
_ISO = re.compile(  # P2DT12H. Months and years have no fixed length.
    rf"""P(?=.) (?:0Y)? (?:0M)? (?:(?P<weeks>{_AMOUNT})W)? (?:(?P<days>{_AMOUNT})D)?
    (?:T(?=.) (?:(?P<hours>{_AMOUNT})H)? (?:(?P<minutes>{_AMOUNT})M)?
    (?:(?P<seconds>{_AMOUNT})S)?)?""",
    re.VERBOSE,
)
_TERM = re.compile(r"([0-9]{1,9}) ?([A-Za-z]+),? ?")  # each half of 2d 12h


def duration_seconds(text: str, stated_unit: str = "") -> float | None:
    """None if the text is no duration. ``stated_unit`` is that of the column's header."""
    if found := _CLOCK.fullmatch(text) or _ISO.fullmatch(text):
        if text.count(":") == 1 and stated_unit in ("minutes", "seconds"):
            return None  # 12:30 may then be minutes and seconds
        amounts = found.groupdict("0")
    else:
        terms = _TERM.findall(text)
        amounts = {"minutes" if unit == "m" else standard_unit(unit): n for n, unit in terms}
        is_whole = not _TERM.sub("", text) and len(amounts) == len(terms) > 1
        if not is_whole or not amounts.keys() <= SECONDS.keys():
            return None
    return sum(float(n.replace(",", ".")) * SECONDS[unit] for unit, n in amounts.items())
