"""The columns that a list of stations may have, whatever its source, and the headers that spell each."""

from ev_gym.readers.meaning import Meaning
from ev_gym.readers.points import LATITUDE, LONGITUDE, POINT, X, Y
from ev_gym.readers.units import POWERS, Units

_PLUG = "(plug|connector|connection|charger|stall|outlet|socket|evse|bay|(charge|charging)?(point|port))"
_COUNT = "(count|num|number|total|qty|quantity)"

NODE = Meaning("node", "node node_id osmid Knoten nœud noeud nodo", essential=True)
CURVE = Meaning("curve", "curve charging_curve")
NAME = Meaning(
    "name",
    "name station_name title addressinfo_title (site|location|chargedevice)_(name|title) Betreiber nom_station "
    "n_station nom nombre nome naam navn nazwa название 충전소명 名称",
)
SITE_ID = Meaning("site_id", "site_id (station|location)_id id_station(itinerance|local)? id 충전소id")
PLUG_ID = Meaning("plug_id", "plug_id evse_id id_pdc_itinerance id_pdc(local)? connector_id")
POWER = Meaning(
    "power_kw",
    "power (max(imum)?|rated|peak|nominal)(electric|charging)?_(power|output) max_kw (charging|charger|plug)_power "
    "power_(output|max|rating) (charger|charging)_rating output "
    " Leistung (Lade|Nenn|max)leistung puissance(nominale|max(imale)?)? puiss_max "
    "potencia(máxima|nominal)? potenza(massima)? vermogen effekt moc мощность 충전용량 功率 出力",
    POWERS,
)
PLUGS = Meaning(
    "plugs",
    "plugs ports connectors points chargers stalls num_plugs number_of_points "
    f"({_COUNT}(of)?|n|no_of|nb){_PLUG}s? {_PLUG}s?{_COUNT} {_PLUG}s (Anzahl)?_Ladepunkte Anzahl_Stecker nbre_pdc "
    "(nb|nombre)(de)?(pdc|prises|bornes|pointsdecharge) (no?|num|número)?(de)?(conectores|tomas|puntos|plazas|tomadas) "
    "nplaces(estació)? (numero|n)?(di)?(prese|connettori|puntidiricarica) (aantal)?(laadpunten|connectoren) "
    "(antall?)?(ladepunkter|laddpunkter) 충전기(대)?수 充电桩(数量)? "
    "(parking|charging)_(slots|spots|spaces) quantity",
)
LEVEL = Meaning(
    "level",
    "level (charging|charger|charge|power|evse)_(level|type|speed|class) Art_der_Ladeeinricht?ung tipus_velocitat "
    "niveau(de)?(recharge)? nivel type",
)
_CLASS = f"({_COUNT}(of)?)?(ev)?(%s)(evse|charging)?{_PLUG}?s?{_COUNT}?"
LEVEL_COUNTS = {
    "DC fast": Meaning(
        "fast_plugs",
        _CLASS % "dcfast|dcfc|fast|rapid|level3" + f" dc({_PLUG}s?{_COUNT}?|{_COUNT}) Schnellladepunkte "
        "급속(충전기)?(대수|수|수량)? 快充(数量|桩数)? 急速(充電器)?(数|台数)?",
    ),
    "Level 2": Meaning(
        "slow_plugs",
        _CLASS % "level2|l2|slow" + f" ac({_PLUG}s?{_COUNT}?|{_COUNT}) Normalladepunkte "
        "완속(충전기)?(대수|수|수량)? 慢充(数量|桩数)? 普通(充電器)?(数|台数)?",
    ),
    "Level 1": Meaning("level_1_plugs", _CLASS % "level1|l1"),
}
"""The columns that count a site's plugs of each charging level, best level first."""

STATUS = Meaning(
    "status",
    "status (current|operational|operating|station|site|chargedevice|chargepoint|evse)_status "
    "status_(code|type|typetitle) availability "
    "Betriebsstatus Zustand statut état(pdc)? estado situação stato статус 상태 状态",
)
ACCESS = Meaning(
    "access",
    "access access_(code|type) groups_with_access_code access[ia]bility (access)?usage(type(title)?)? "
    "Zugang(sart)? "
    "condition_accès accès (tipo)?acces+o acesso toegang доступ",
)
FUEL = Meaning("fuel", "fuel(type(code)?)?")

CURRENCIES = "euros?|dollars?|pounds?|eur|usd|gbp|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|jpy|cny|krw|inr|brl|kr|fr|zł"
CENTS = "(?:euro)?cents?|centimes?|cts?|pence|rappen|rp|c|p"
_PER_KWH = "(?:per|pro|par|por|je|au|du)?kwh"
_MONEY = Units({"whole": CURRENCIES, "cents": CENTS}, alone="(?!)", usual="whole")
_MONEY_PER_KWH = Units(
    {"whole": f"(?:{CURRENCIES})(?:{_PER_KWH})?|{_PER_KWH}", "cents": f"(?:{CENTS})(?:{_PER_KWH})?"},
    alone=f"({CURRENCIES}|{CENTS}){_PER_KWH}",
    usual="whole",
)
_PRICE = "(price|cost|tariff?|Preis|Kosten|prix|precio|prezzo|preço|prijs|pris|cena)"
PRICE = Meaning(
    "price_per_kwh",
    f"({_PRICE}|rate|fee){_PER_KWH} kwh_({_PRICE}|rate) "
    f"(energy|charging|unit|Arbeits|Lade|Strom)?{_PRICE}({_PER_KWH})?",
    _MONEY_PER_KWH,
)
FEE = Meaning(
    "fee",
    "fee (session|connection|start(ing|up)?|flat|fixed|stop|transaction|activation)_(fee|price|cost) "
    "(fee|price|cost)_per_(session|stop|charge) (Start|Grund)?Gebühr starttarief frais(de)?(session|connexion)?",
    _MONEY,
)

STATION_MEANINGS = (
    *(LATITUDE, LONGITUDE, X, Y, POINT, NODE, NAME, SITE_ID, PLUG_ID, POWER, PLUGS, LEVEL),
    *(*LEVEL_COUNTS.values(), STATUS, ACCESS, FUEL, CURVE, PRICE, FEE),
)
