"""GraphML, through networkx, with the parts that networkx would pass over made plain first."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.readers.link_labels import link_label

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def parse_graphml(text: str) -> nx.Graph:
    """The graph in `text`, with its attributes as text, and each key's default filled in."""
    root = _root(text)
    graphs = root.findall(f"{_NAMESPACE}graph")
    if len(graphs) != 1:
        raise ScenarioError(f"has {len(graphs)} graphs; keep exactly one in the file")

    _prepare_keys(root)
    groups = _open_groups(root)

    # networkx lets an edge overwrite a parallel one of the same id.
    for number, edge in enumerate(root.iter(f"{_NAMESPACE}edge")):
        if edge.get("source") is None or edge.get("target") is None:
            raise ScenarioError(f"edge number {number + 1} needs both a source and a target")
        edge.set("id", str(number))

    try:
        graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    except nx.NetworkXError as error:
        raise ScenarioError(f"cannot be read as GraphML: {str(error)[:200]}") from None

    # A box drawn round some nodes is no node itself, unless it has links.
    graph.remove_nodes_from([group for group in groups if graph.degree(group) == 0])
    return graph


def _root(text: str) -> Element:
    if "<!ENTITY" in text:
        raise ScenarioError("declares XML entities, which GraphML has no use for")

    # The text is decoded already, so the declaration's encoding no longer applies.
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    namespace, brace, name = root.tag.rpartition("}")
    if name != "graphml":
        raise ScenarioError(f"is XML of the kind <{name}>; save the graph as GraphML or GML")

    # Files written by hand have no namespace, and those of old tools have another.
    for element in root.iter():
        local = element.tag.removeprefix(namespace + brace)
        if not local.startswith("{"):
            element.tag = _NAMESPACE + local
    return root


def _prepare_keys(root: Element) -> None:
    """Give each key a name, and write its default into every node or edge that lacks a value."""
    for key in root.findall(f"{_NAMESPACE}key"):
        identifier = key.get("id", "")
        key.attrib.setdefault("attr.name", identifier)
        key.set("attr.type", "string")  # so that "10 ms" is read, whatever type is declared

        default = key.findtext(f"{_NAMESPACE}default", "").strip()
        if not default:
            continue
        for kind in _owners(key):
            for element in root.iter(_NAMESPACE + kind):
                _fill(element, identifier, default)


def _owners(key: Element) -> list[str]:
    """The kinds of element that take a key's default. A link setting means nothing to a node."""
    scope = key.get("for", "all")
    if scope == "all" and link_label(key.attrib["attr.name"]):
        return ["edge"]
    return [kind for kind in ("node", "edge") if scope in (kind, "all")]


def _fill(element: Element, key: str, default: str) -> None:
    for data in element.findall(f"{_NAMESPACE}data"):
        if data.get("key") == key:
            if not (data.text or "").strip():
                data.text = default
            return
    ElementTree.SubElement(element, f"{_NAMESPACE}data", key=key).text = default


def _open_groups(root: Element) -> list[str]:
    """Mark the nodes that hold a graph as yEd does, or networkx skips it. Returns their ids."""
    groups = []
    for node in root.iter(f"{_NAMESPACE}node"):
        if node.find(f"{_NAMESPACE}graph") is not None:
            node.set("yfiles.foldertype", "group")
            groups.append(node.get("id", ""))
    return groups
