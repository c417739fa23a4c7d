"""Reading a network from GraphML, as OSMnx and NetworkX save it."""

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
    """Read the first graph of a GraphML file.

    Args:
        path: The file.
        reading: The user's options, and the list that notes are appended to.
        crs: A coordinate reference system that overrides the file's.

    Returns:
        The network, and its nodes' heights, or None if they have none.

    Raises:
        ScenarioError: The file is not valid GraphML, is too large, or has a bad node or edge.
    """
    text = read_text(path, reading)
    with blame(path):
        limits.check_limit("nodes", text.count("<node "), limits.MAX_NODES)
        limits.check_limit("edges", text.count("<edge "), limits.MAX_ROADS)
        root = _parse_xml(text)
        graph = root.find("{*}graph")
        if graph is None:
            raise ScenarioError(
                "this XML is not GraphML, as it has no <graph>. Save a network with osmnx.save_graphml."
            )
        keys = root.findall("{*}key")
        names = {key.get("id"): key.get("attr.name") or "" for key in keys}
        defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in keys:
            default = key.findtext("{*}default")
            for kind, values in defaults.items():
                if default and key.get("for", "all") in (kind, "all"):
                    values[names[key.get("id")]] = default

        def attributes(element: Element, kind: str) -> dict[str, Any]:
            """Return an element's attributes by name, over the defaults for its kind."""
            return defaults[kind] | {names[item.get("key")]: item.text for item in element if item.get("key") in names}

        nodes: dict[str, dict[str, Any]] = {}
        for node in graph.iterfind("{*}node"):
            name = node.get("id", "")
            if not name or name in nodes:
                raise ScenarioError(f"the node id {quote(name)} is empty or repeated. Give each node its own.")
            nodes[name] = attributes(node, "node")
        directed_by_default = "false" if graph.get("edgedefault") == "undirected" else "true"
        edges = []
        for edge in graph.iterfind("{*}edge"):
            two_way = edge.get("directed", directed_by_default) in ("false", "0")
            edges.append(Edge(edge.get("source", ""), edge.get("target", ""), attributes(edge, "edge"), two_way))
        about = attributes(graph, "graph")
        if crs:
            about["crs"] = crs
        network = network_from_edges(nodes, edges, about, reading.notes)
    return network, heights_in_attributes(nodes, path.name, reading.notes)


def _parse_xml(text: str) -> Element:
    """Parse XML and return its root element. Raise `ScenarioError` if it is invalid or defines entities."""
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
