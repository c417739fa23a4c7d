"""The meanings that the columns of a table of roads may have, with the headers that name each."""

from ev_gym.readers.meaning import Meaning
from ev_gym.readers.osm_tags import ACCESS_TAGS
from ev_gym.readers.units import LENGTHS, SPEEDS, TIMES

_NODE = "(node|vertex|junction)?(id|no)?"
FROM = Meaning(
    "from",
    f"from_node_id from (osm)?(from|source|start|init|origin|tail|src){_NODE} u (f|a)_node node(from|start|a|1) a "
    "von(knoten)?(nr)? origen? desde de départ origine da van 起点 시작노드(id)?",
    essential=True,
)
TO = Meaning(
    "to",
    f"to_node_id to (osm)?(to|target|end|term|destination|dest|head|dst){_NODE} v (t|b)_node node(to|end|b|2) b "
    "nach(knoten)?(nr)? bis destino hasta vers arrivée destinazione naar 终点 終点 종료노드(id)?",
    essential=True,
)
LENGTH = Meaning(
    "length",
    "length (link|road|edge|segment|seg|vdf)_length distance dist len Länge Laenge Entfernung Distanz longueur "
    "distancia distanza lunghezza comprimento lengte afstand długość длина 长度 距離 거리",
    LENGTHS,
)
TIME = Meaning(
    "time",
    "time free_flow(travel)?_time travel_time (vdf)?fftt?1? (drive|driving)_time duration Fahrt?zeit Reisezeit Zeit "
    "Dauer temps(de)?(parcours|trajet)? durée tiempo duración tempo reistijd czas время 时间 時間 통행시간",
    TIMES,
)
SPEED = Meaning(
    "speed",
    "(vdf)?free(flow)?_speed ff(speed|s) speed (posted_)?speed_limit posted_speed max_speed (avg|average|mean)_speed "
    "Geschwindigkeit Tempolimit vitesse(max)? velocidad velocità velocidade snelheid prędkość скорость 速度 속도",
    SPEEDS,
)
ENERGY = Meaning("energy_kwh", "energy_kwh kwh (Energie|Verbrauch|consumption)_kwh")
ONEWAY = Meaning("oneway", "(is)?oneway Einbahn(straße|strasse)? sens_unique sentido_único senso_unico eenrichting")
DIRECTED = Meaning("directed", "(is)?directed")
TWO_WAY = Meaning("two_way", "(is)?two_way bidirectional undirected both_(ways|directions) double_sens doble_sentido")
DIR_FLAG = Meaning("dir_flag", "dir_flag")
ROAD_ID = Meaning("id", "id (link|road|edge|segment)_id tmc(code)?")
USES = Meaning("allowed_uses", "allowed_uses? modes")
LINE = Meaning("geometry", "geometry wkt")
HIGHWAY = Meaning("highway", "highway fclass link_type_name facility_type road_(class|type)")
TAGS = (HIGHWAY, *(Meaning(tag, tag) for tag in ("maxspeed", "service", *ACCESS_TAGS)))
"""The columns that hold OpenStreetMap tags. Each meaning's name is that of its tag."""

ROAD_MEANINGS = (FROM, TO, LENGTH, TIME, SPEED, ENERGY, ONEWAY, DIRECTED, TWO_WAY, DIR_FLAG, ROAD_ID, USES, *TAGS)
