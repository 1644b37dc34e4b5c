"""Columns that sort rows into kinds which do not belong in one network."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from scnd_bullwhip.io.cells.contents import holds_dates, holds_numbers, sample
from scnd_bullwhip.io.layout.choosing import plain, values_in, where_flag
from scnd_bullwhip.io.layout.headers import shell_word
from scnd_bullwhip.io.meaning.spare import Spare, reads, varies_within
from scnd_bullwhip.network.errors import Problem, quoted

_LABEL = r"(id|no|nr|num|number|nummer|code|cd|key|ref|name|desc|description|text)"
PRODUCT = (
    r"(\w+ )?(sku|product|prod|part|item|material|mat|matnr|article|artikel|commodity|component|"
    r"ingredient|goods|produkt|produit|producto|teile?|ean|gtin|upc|mpn|pn|p n|stock code)s?"
    rf"( ?(group|family|category|class|type|line))?( ?{_LABEL})?"
)
_VERSION = rf"((fiscal|plan|planning) )?(scenario|version|year|quarter|season|period)( {_LABEL})?"
_STATUS = r"(\w+ )*(status|lifecycle)( \w+)?"
_FLAG = r"(is |lane |route )?({})( flag| ind| indicator| lane| y n| in \w+)?"
_SWITCHED_ON = _FLAG.format("active|aktiv|included?|enabled?|valid|approved|used?|in use|current")
_SWITCHED_OFF = _FLAG.format(
    "inactive|excluded?|disabled?|block(ed)?|deleted?|deletion|obsolete|closed|cancell?ed|"
    "discontinued|expired|ignored?|loekz"
)
_ENDED = re.compile(
    r"excluded?|inactive|inaktiv|not active|disabled|blocked|gesperrt|deleted|obsolete|closed|"
    r"cancell?ed|discontinued|expired|terminated|suspended|retired|on hold|phased? out|do not use"
)
_NOT_YET = re.compile(r"planned|proposed|potential|candidate|draft|pending|rejected|future|old")
_LIVE = re.compile(r"active|aktiv|included?|enabled|open|live|valid|approved|preferred|ok|current")
_NO = re.compile(r"no?|nein|non|f|false|0|off|-|")
VALIDITY = (
    r"(\w+ )*(valid\w*|effective|eff|expir\w+|g[uü]e?ltig)( \w+)*|(date )?(from|to|until)( date)?|"
    r"((contract|rate|lane) )?(start|begin|end)s?( ?(date|dt|on))?"
)


def choose_one(header: str, value: str) -> str:
    every = shell_word(header if header.isprintable() else "COLUMN")
    return f"Add {where_flag(header, value)} to read one, or --each {every} to go through all"


def mixed_products(spare: Spare) -> Iterator[Problem]:
    """A product that only changes from tier to tier is no fault: no firm chooses between two."""
    for header in (*spare.named(PRODUCT), *spare.named(_VERSION)):
        codes, values = values_in(spare.sheet.cells[header])
        codes = np.where(np.array(values, object)[codes] == "", -1, codes)
        is_product = reads(header, PRODUCT)
        mixed = varies_within(spare.customers if is_product else spare.lanes, codes) & (codes >= 0)
        if mixed.any():
            found = [values[code] for code in dict.fromkeys(codes[mixed].tolist())]
            cause = (
                f"{header!r} holds different {'products' if is_product else 'cases'} "
                f"({quoted(found)}), and their lanes were read as alternatives to one another"
            )
            yield Problem(cause, choose_one(header, found[0]), spare.sheet.file)
            return


def repeated_nodes(spare: Spare) -> Iterator[Problem]:
    """The column, if any, that explains why a nodes table has several rows for a node."""
    nodes = spare.groups("node")
    for header in (*spare.named(PRODUCT), *spare.named(_VERSION)):
        codes, values = values_in(spare.sheet.cells[header])
        if (mixed := varies_within(nodes, codes)).any():
            cause = f"a node has a row for each {header!r} ({quoted(values)})"
            yield spare.sheet.problem(mixed, cause, choose_one(header, max(values, key=bool)))
            return


def statuses(spare: Spare, settled: Collection[str]) -> Iterator[Problem]:
    """Rows that a status or a yes-or-no column seems to switch off."""
    for header in spare.headers:
        cells = spare.sheet.cells[header]
        is_named = reads(header, f"{_STATUS}|{_SWITCHED_ON}|{_SWITCHED_OFF}")
        if header in settled or holds_dates(cells) or (not is_named and holds_numbers(cells)):
            continue
        codes, values = values_in(cells)
        is_off = _switched_off(header, [plain(value) for value in values])
        if any(is_off):
            off, on = (
                [value for value, flag in zip(values, is_off, strict=True) if flag == wanted]
                for wanted in (True, False)
            )
            cause = f"{header!r} is {quoted(off)}, but such rows were read as in use"
            flags = " ".join(where_flag(header, value) for value in (on or off)[:3])
            mend = f"Add {flags} to say which rows count"
            if "node" in spare.match.taken:  # leaving out its row would not take a node away
                mend = "Remove their lanes, or add --close NAME for each"
            yield spare.sheet.problem(np.array(is_off)[codes], cause, mend)


def _switched_off(header: str, values: list[str]) -> list[bool]:
    if reads(header, _SWITCHED_OFF):
        return [not (_NO.fullmatch(value) or _LIVE.fullmatch(value)) for value in values]
    is_off = [bool(_ENDED.fullmatch(value)) for value in values]
    if not any(values) or not reads(header, f"{_STATUS}|{_SWITCHED_ON}"):
        return is_off
    is_off = [
        off or bool(_NOT_YET.fullmatch(value) or (value and _NO.fullmatch(value)))
        for off, value in zip(is_off, values, strict=True)
    ]
    if any(is_off):
        return is_off
    # Codes of the firm's own: beside a known live one they are in doubt, or else all but the first.
    is_live = [bool(_LIVE.fullmatch(value)) for value in values]
    first = max(values, key=bool)
    return [not live for live in is_live] if any(is_live) else [v != first for v in values]


def validity(spare: Spare, settled: Collection[str]) -> Iterator[Problem]:
    """Rows that hold for different times. A range that all rows share changes nothing."""
    dated = [header for header in spare.named(VALIDITY) if _is_dated(spare, header)]
    differing = {header: values_in(spare.sheet.cells[header])[1] for header in dated}
    differing = {header: values for header, values in differing.items() if len(values) > 1}
    if differing and not any(header in settled for header in dated):
        header, values = list(differing.items())[-1]
        cause = (
            f"the rows hold for different times, by {quoted(differing)}, and all were read as "
            "lanes in use today"
        )
        example = where_flag(header, "" if "" in values else values[-1])
        mend = f"Add --where for each date that counts, as in {example}, or remove the other rows"
        yield Problem(cause, mend, spare.sheet.file)


def _is_dated(spare: Spare, header: str) -> bool:
    """Under such a header, years, 9999-12-31 and a spreadsheet's day numbers are dates too."""
    cells = spare.sheet.cells[header]
    return holds_dates(cells) or any(re.search(r"\d{4}", text) for text in sample(cells))
