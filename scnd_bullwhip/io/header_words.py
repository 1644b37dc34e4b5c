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
STATUS = r"(\w+ )*(\w*status|lifecycle|statut|état|estado|estatus|stato)( \w+)*"
STATE_OR_TYPE = r"(\w+ )*(state|type)( \w+)?"
DOCUMENT_TYPE = r"(billing|document|doc|transaction|entry) type|belegart|fakturaart"
# Codes that tell a receipt from its reversal: "movement type", "debit/credit indicator"
MOVEMENT = r"(\w+ )*(movement|mvt|mvmt|bwart|bwa|bewegungsart|mouvement|movimiento)( \w+)*"
DEBIT_OR_CREDIT = r"(debit credit|d c|soll haben|s h|shkzg)( \w+)?"

# Columns of yes and no: "is active", "deletion flag", "cancelled on"
_FLAG = r"(is |lane |route )?({})( flag| ind| indicator| lane| y n| in \w+)?"
SWITCHED_ON = _FLAG.format("active|aktiv|included?|enabled?|valid|approved|used?|in use|current")
SWITCHED_OFF = _FLAG.format(
    "inactive|excluded?|disabled?|block(ed)?|deleted?|deletion|obsolete|closed|cancell?ed|"
    "discontinued|expired|ignored?|loekz"
)
# Of a row that is itself a return: "is return", "returns item"
RETURN = r"(is )?(returns?|refund|reversal|retouren?|retour|devoluci[oó]n)( item| flag| ind\w*)?"
UNDELIVERED = (
    r"(is )?(cancell?ed|deleted|deletion|void(ed)?|returned|rejected|loekz|storn\w+|annulée?|"
    rf"an+ul+a[dt][oa]|cancelad[oa])( \w+)?|{RETURN}"
)

# Dates between which a row holds: "valid to", "from date", "contract start"
VALIDITY = (
    r"(\w+ )*(valid\w*|effective|eff|expir\w+|g[uü]e?ltig)( \w+)*|(date )?(from|to|until)( date)?|"
    r"((contract|rate|lane) )?(start|begin|end)s?( ?(date|dt|on))?"
)
# Dates on which a row was edited: "last updated"
EDITED = r"(\w+ )*(updated?|modified|changed|reviewed|audit\w*|since|as of)( \w+)*"
# The number of a single order or shipment: "PO number", "waybill"
DOCUMENT = (
    r"(purchase |purchasing |sales |customer |material )?(shipment|order|po|so|delivery|invoice|"
    r"asn|tracking|waybill|consignment|load|receipt|booking|container|trip|transaction|document|"
    r"doc|ticket|bestell|auftrags|beleg|rechnungs|lieferschein) ?(id|no|nr|num|number|nummer|ref|"
    r"reference)|shipment|po|po so|asn|asn dn|awb|bol|waybill|invoice|(purchase|sales) order|"
    r"(purchasing|billing) doc(ument)?|bon|ebeln|vbeln|bestellung|auftrag|einkaufsbeleg|"
    r"(n|no|nº|num|numéro|número) (de )?(commande|pedido|ordine|facture|factura)"
)
# "id", "line no"
ROW_NUMBER = r"(row|line|order line|record|pos|position|index)( (id|no|nr|number))?|id"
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

# These patterns match one word of a header.
# The event itself: "actual delivery", "received qty"
ACTUAL = (
    r"actual|act|ist|real|réel(le)?|effective|receiv\w+|receipt|delivered|arriv\w+|gr|posting|"
    r"posted|budat|\w*eingang\w*|buchung\w*|r[ée]cep\w+|re[cç]ue?|recibid[oa]|ricezione|ontvang\w+"
)
# What was only planned: "promised date", "need by", "days late"
NOT_ACTUAL = (
    r"sched\w*|plan|planned|expect\w*|promis\w*|due|request\w*|requir\w*|req|reqd|need|needed|"
    r"want\w*|desired|target|commit\w*|confirm\w*|agreed|deadline|latest|earliest|eta|etd|est|"
    r"estim\w*|forecast\w*|late|delay|recorded|wunsch\w*|soll\w*|geplant\w*|plan(liefer)?(datum|"
    r"termin)|\w*termin|bestätig\w*|prévue?|souhait\w+|demandée?|previst[oa]|solicitad[oa]|"
    r"richiesta|gewenste?"
)
# Dates of what goes with a delivery: "invoice received", "order modified"
OF_PAPERWORK = r"invoice\w*|pay\w*|paid|modif\w+|updated?|changed|cancel\w*|rechnung\w*|factur\w+"
# When goods left: "ship date", "goods issue"
DISPATCH = (
    r"ship|shipped|shipping|shipment|shipdate|d[ie]spatch\w*|depart\w*|pickup|issue|versand\w*|"
    r"warenausgang\w*|exp[ée]di\w+|env[ií]o|spedizione"
)
# What belongs to a site, and does not name it: "customer PO no", "vendor type"
NO_SITE = (
    r"po|order|invoice|ref|reference|document|doc|part|item|material|sku|product|type|class|group|"
    r"category|segment|status|terms?|rating|currency|unit|uom|contact|phone|e?mail|manager|rep|"
    r"\w*(bestell|auftrags|beleg|artikel)(nr|nummer)"
)
PERSON = r"buyer|purchaser"
ADDRESS = r"country|region|city|location|site"
QUANTITY = r"qty|quantit[yéà]|units|pieces|pcs|\w*menge|cantidad"
AMOUNT = rf"{QUANTITY}|price|costs?|amount|days|weeks"
MONEY = (
    r"value|spend|revenue|turnover|price|costs?|eur|usd|gbp|chf|dollars?|euros?|profit|margin|tax|"
    r"discount|\w*(wert|umsatz|preis|betrag)|montant|prix|importe|precio|valor|importo"
)
# Quantities that did not move: "open qty", "units per case"
NOT_SHIPPED = r"open|outstanding|remaining|rejected|returned|backorder\w*|min\w*|max\w*|offene?"

# The rest are sets of words.
LOOSE_SYNONYMS = {"buyer", "target", "seller", "source", "delay"}
"""They have a second meaning in business: a buyer may be a person, and a delay lateness."""
UNIT = {"unit", "units", "uom", "um", "measure", "einheit", "basis", "per", "timeunit"}
CURRENCY = {"currency", "curr", "cur", "ccy", "crcy", "waers", "währung", "devise", "moneda"}
FILLERS = {"of", "code", "cd", "id", "key", "iso", "name", "type", "base", "measurement", "in"}
FILLERS |= {"order", "po", "purchase", "entry"}  # the "order unit" is that of the quantity
NO_QUANTITY = {"weight", "size", "volume", "length", "price", "cost", "rate", "gewicht"}
"""What else the units of goods may measure."""
MEASURED = {
    "time": {"time", "lead", "leadtime", "lt", "transit", "duration", "period"},
    "money": {"cost", "price", "rate", "freight", "local", "document", "invoice"},
    "number": {"quantity", "qty"},
}
"""By kind of field, the words by which a column of units says what it measures."""
