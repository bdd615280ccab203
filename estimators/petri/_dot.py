"""A net in Graphviz's DOT language."""

from estimators.petri._wiring import Wiring, home_of
from estimators.petri.elements import Delay, Guard, Immediate

_SHAPES = {
    Immediate: "shape=box style=filled fillcolor=black fontcolor=white",
    Delay: "shape=box",
    Guard: "shape=hexagon",
}


def as_dot(wiring: Wiring) -> str:
    lines = [
        "digraph {",
        "compound=true rankdir=LR fontname=Helvetica",
        "node [fontname=Helvetica]",
    ]
    arcs = []
    for home, local in wiring.local_nets.items():
        agent = home.split(".")[0]
        title = f"{local.name} ({', '.join(local.colours)})" if local.colours else local.name
        lines += [f"{_cluster(agent, agent)} style=bold", f"{_cluster(home, title)} style=rounded"]
        for place in local.places:
            label = place.name + (f" ({place.tokens})" if place.tokens else "")
            fill = " style=filled fillcolor=mistyrose" if place.mode is not None else ""
            lines.append(f"{_quoted(f'{home}.{place.name}')} [label={_quoted(label)}{fill}]")
        for each in local.transitions:
            name = f"{home}.{each.name}"
            node = _quoted(f"{name}.")  # A place may have the same name.
            shape = next(look for kind, look in _SHAPES.items() if isinstance(each, kind))
            lines.append(f"{node} [label={_quoted(each.name)} {shape}]")
            arcs += [f"{node} -> {_quoted(place)}" for place in wiring.resolve(name, each.gives)]
            for sources, look in (
                (each.takes, ""),
                (each.enabled_by, "arrowhead=dot style=dashed"),
                (each.inhibited_by, "arrowhead=odot style=dashed"),
            ):
                for source in wiring.resolve(name, sources):
                    tails = [wiring.names[row] for row in wiring.places_in(source)]
                    # Graphviz draws an arc from a box's edge only to what lies outside the box.
                    edge = ""
                    if source in wiring.local_nets and source != home_of(name):
                        tails, edge = tails[:1], f" ltail={_quoted(f'cluster {source}')}"
                    arcs += [f"{_quoted(tail)} -> {node} [{look}{edge}]" for tail in tails]
        lines.append("}}")
    return "\n".join([*lines, *arcs, "}"])


def _cluster(name: str, label: str) -> str:
    return f"subgraph {_quoted(f'cluster {name}')} {{ label={_quoted(label)}"


def _quoted(text: str) -> str:
    shown = "".join(letter if letter.isprintable() else "?" for letter in text)
    return '"' + shown.replace("\\", "\\\\").replace('"', '\\"') + '"'
