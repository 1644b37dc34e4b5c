"""The headers of columns that are no field, yet change what a row means.

A field's own words are in its declaration. Each pattern here must match all the words of a
header, in lower case and with a space between: ``Part No.`` and ``partNo`` are "part no".
"""

_LABEL = r"(id|no|nr|num|number|nummer|code|cd|key|ref|name|desc|description|text)"

# "sku", "item code", "finished product group"
PRODUCT = (
    r"(\w+ )?(sku|product|prod|part|item|material|mat|matnr|article|artikel|commodity|component|"
    r"ingredient|goods|produkt|produit|producto|teile?|ean|gtin|upc|mpn|pn|p n|stock code)s?"
    rf"( ?(group|family|category|class|type|line))?( ?{_LABEL})?"
)
# "scenario", "fiscal year"
CASE = rf"((fiscal|plan|planning) )?(scenario|version|year|quarter|season|period)( {_LABEL})?"

# "lane status code". Among deliveries, a return may also be told by "movement type".
STATUS = r"(\w+ )*(status|lifecycle)( \w+)?"
STATE_OR_TYPE = r"(\w+ )*(state|type)( \w+)?"

# Columns of yes and no: "is active", "deletion flag", "cancelled on"
_FLAG = r"(is |lane |route )?({})( flag| ind| indicator| lane| y n| in \w+)?"
SWITCHED_ON = _FLAG.format("active|aktiv|included?|enabled?|valid|approved|used?|in use|current")
SWITCHED_OFF = _FLAG.format(
    "inactive|excluded?|disabled?|block(ed)?|deleted?|deletion|obsolete|closed|cancell?ed|"
    "discontinued|expired|ignored?|loekz"
)
UNDELIVERED = r"(is )?(cancell?ed|deleted|deletion|void(ed)?|returned|rejected|loekz)( \w+)?"

# Dates between which a row holds: "valid to", "from date", "contract start"
VALIDITY = (
    r"(\w+ )*(valid\w*|effective|eff|expir\w+|g[uü]e?ltig)( \w+)*|(date )?(from|to|until)( date)?|"
    r"((contract|rate|lane) )?(start|begin|end)s?( ?(date|dt|on))?"
)
# Dates on which a row was edited: "last updated"
EDITED = r"(\w+ )*(updated?|modified|changed|reviewed|audit\w*|since|as of)( \w+)*"
# What was not the event itself: "promised date", "days late"
NOT_ACTUAL = (
    r"(\w+ )*(sched\w*|plan|planned|expect\w*|promis\w*|due|request\w*|eta|etd|estim\w*|late|"
    r"delay|recorded)( \w+)*"
)
# The number of a single order or shipment: "PO number", "waybill"
DOCUMENT = (
    r"(purchase |sales )?(shipment|order|po|so|delivery|invoice|asn|tracking|waybill|consignment|"
    r"load|receipt|booking|container|trip|transaction) ?(id|no|nr|num|number|ref|reference)|"
    r"shipment|po|po so|asn|asn dn|awb|bol|waybill|invoice|purchase order|ebeln"
)
# Today's split of the orders: "quota", "annual volume". A header of just "%" has no words.
QUOTA = (
    r"((annual|yearly|monthly|weekly|current|today|order|supply|supplier|vendor|source|sourcing|"
    r"lane|volume|of) )*(quota|quote|allocation|alloc|allocated|split|mix|proportion|portion|ratio|"
    r"fraction|percent|percentage|pct|anteil|volume|quantity|qty|flow)"
    r"( (arrangement|percent|percentage|pct|ratio|rate|today|per \w+|\d+))?|"
)
# What the model leaves out: "MOQ", "setup cost", "lot size"
NOT_MODELLED = (
    r"(\w+ )*(moq|min(imum)? (order|lot|batch|purchase|quantity|qty)|(lot|batch) size|"
    r"(fixed|setup|set up|opening|ordering|tooling) (cost|charge|fee)s?)( \w+)*"
)
# What changes the meaning of a bill's quantity: "scrap %", "base quantity", "alternative"
OF_A_RECIPE = (
    r"(\w+ )*(scrap|yield|waste|loss|ausschuss|(base|batch|output) (quantity|qty|size)|bmeng|"
    r"alt|alternat\w+|substitute\w*|optional)( \w+)*"
)
BACKLOG = r".*back ?(log|order).*"

# The rest are single words of a header.
LOOSE_SYNONYMS = {"buyer", "target", "seller", "source", "delay"}
"""They have a second meaning in business: a buyer may be a person, and a delay lateness."""
UNIT = {"unit", "units", "uom", "um", "measure", "einheit", "basis", "per", "timeunit"}
CURRENCY = {"currency", "curr", "cur", "ccy", "crcy", "waers", "währung", "devise", "moneda"}
FILLERS = {"of", "code", "cd", "id", "key", "iso", "name", "type", "base", "measurement", "in"}
MEASURED = {
    "time": {"time", "lead", "leadtime", "lt", "transit", "duration", "period"},
    "money": {"cost", "price", "rate", "freight", "local", "document", "invoice"},
    "number": {"quantity", "qty"},
}
"""By kind of field, the words by which a column of units says what it measures."""
