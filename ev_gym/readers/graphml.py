"""A network from GraphML, as OSMnx and NetworkX save it."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.readers.edges import Edge, network_from_edges
from ev_gym.readers.files import Reading, blame, quote, read_text
from ev_gym.readers.heights import Heights, heights_in_attributes
from ev_gym.world.network import Network


def read_graphml(path: Path, reading: Reading, crs: str | None = None) -> tuple[Network, Heights | None]:
    """Read the file's first graph, and find its heights. `crs` overrides the one that it states."""
    text = read_text(path, reading)
    with blame(path):
        limits.within("nodes", text.count("<node "), limits.MAX_NODES)
        limits.within("edges", text.count("<edge "), limits.MAX_ROADS)
        root = _parse(text)
        graph = root.find("{*}graph")
        if graph is None:
            raise ScenarioError(
                "this XML is not GraphML, as it has no <graph>. Save a network with osmnx.save_graphml."
            )
        keys = root.findall("{*}key")
        names = {key.get("id"): key.get("attr.name") or "" for key in keys}
        defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in keys:
            for kind, values in defaults.items():
                if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default")):
                    values[names[key.get("id")]] = default

        def data(element: Element, kind: str) -> dict[str, Any]:
            return defaults[kind] | {names[k]: item.text for item in element if (k := item.get("key")) in names}

        nodes: dict[str, dict[str, Any]] = {}
        for node in graph.iterfind("{*}node"):
            name = node.get("id", "")
            if not name or name in nodes:
                raise ScenarioError(f"the node id {quote(name)} is empty or repeated. Give each node its own.")
            nodes[name] = data(node, "node")
        directed = "false" if graph.get("edgedefault") == "undirected" else "true"
        edges = [
            Edge(edge.get("source", ""), edge.get("target", ""), data(edge, "edge"), two_way)
            for edge in graph.iterfind("{*}edge")
            for two_way in [edge.get("directed", directed) in ("false", "0")]
        ]
        network = network_from_edges(nodes, edges, data(graph, "graph") | ({"crs": crs} if crs else {}), reading.notes)
    return network, heights_in_attributes(nodes, path.name, reading.notes)


def _parse(text: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    # The text is decoded already, so what its declaration says of the encoding no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    try:
        return ElementTree.fromstring(text)
    except DefusedXmlException:
        raise ScenarioError("the file defines XML entities, which are never expanded. Remove its <!DOCTYPE>.") from None
    except (ParseError, UnicodeError) as error:
        raise ScenarioError(
            f"this is not valid XML ({error}). Correct that line or, if the file is cut short, save it again."
        ) from None
