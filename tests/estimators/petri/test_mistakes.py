"""A net that does not fit is refused when it is built, with the part at fault named."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.nets import net_of, pumps
from estimators.petri import Agent, Delay, Guard, Immediate, LocalNet, Net, Place

A, B = Place("a", tokens=1), Place("b")
GO = Delay("go", "a", "b", rate_hz=1)
OTHER = LocalNet("other", [A, B], [GO], colours={"y": 0})


def one(*transitions, places=(A, B), **colours):
    return net_of(LocalNet("n", places, transitions, colours=colours), OTHER)


def process(net, event="a.n.b", **options):
    return net.process(event, **{"duration_s": 1, "step_s": 0.1} | options)


def stepped(net):
    rng = np.random.default_rng(0)
    return net.step(net.start(3, rng), 1, rng)


RARE = Place("b", mode="rare")
NOISY = Place("a", tokens=1, noise={"x": 1})
WORSENS = one(GO, Delay("worsen", "b", "c", rate_hz=1e-9), places=[A, RARE, Place("c")])
MANY = [LocalNet(f"n{i}", [A, Place("b", chance=0.1, mode=f"m{i}")], [GO]) for i in range(7)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Net([OTHER]), "needs a list of Agent"),
        (lambda: Net([]), "no local nets"),
        (lambda: net_of(OTHER, OTHER), "'other' must be a name"),
        (lambda: one(places=[Place("a.b")]), "no dot"),
        (lambda: one(a=0), "'a' must be a name"),
        (lambda: one(places=[]), "needs places"),
        (lambda: one(places=[Place("a", tokens=0.5)]), "whole numbers"),
        (lambda: one(places=[Place("a", tokens=2)], x=0), "only one token"),
        (lambda: one(places=[A, Place("b", chance=1.5)]), "chances"),
        (lambda: one(Delay("go", "a", "bb", rate_hz=1)), r"a.n.go: no place 'bb' \(try 'b'\)"),
        (lambda: one(Delay("go", "a", "n", rate_hz=1)), "must give to a place"),
        (lambda: one(Delay("go", "a", "b", rate_hz=-1)), "finite and 0 or more"),
        (lambda: one(Delay("go", "a", "b", rate_hz="1")), "finite and 0 or more"),
        (lambda: one(Guard("go", "a", "b", when=True)), "must be a function"),
        (lambda: one(Delay("go", "other.a", "b", rate_hz=1)), "use enabled_by"),
        (lambda: one(Delay("go", "a", ["a", "b"], rate_hz=1), x=0), "a second token"),
        (lambda: one(Delay("go", "b", "a", rate_hz=1)), "a.n.go can never fire"),
        (lambda: one(Delay("go", "a", "b", inhibited_by="a", rate_hz=1)), "can never fire"),
        (lambda: one(Immediate("spin", "a", "a")), "a.n.spin fires without end"),
        (lambda: one(places=[Place("a", drift={"z": 1})], x=0), "no colour 'z'"),
        (lambda: one(Delay("go", "a", "b", rate_hz=1, sets={"other.y": 1})), "no colour"),
        (lambda: one(Delay("go", "a", "b", rate_hz=lambda t: t["other.y"])), "has an arc from"),
        (lambda: one(GO, Guard("late", "b", "a", when=lambda t: t["xx"]), x=0), "try 'x'"),
        (lambda: stepped(one(Delay("go", "a", "b", rate_hz=lambda t: -1))), "0 or more"),
        (lambda: stepped(one(Delay("go", "a", "b", rate_hz=lambda t: np.nan))), "go gave NaN"),
        (lambda: stepped(one(Delay("go", "a", "b", rate_hz=lambda t: [1, 2]))), "one a particle"),
        (
            lambda: one(Guard("go", "a", "b", when=lambda t: t["x"] > 1), places=[NOISY, B], x=0),
            "must give a number",
        ),
        (lambda: process(one(GO), "b"), "no place or colour 'b'"),
        (lambda: process(one(GO), "a.n.a"), "enter and stay in"),
        (lambda: process(one(GO, Delay("back", "b", "a", rate_hz=1))), "enter and stay in"),
        (lambda: process(one(GO), step_s=0), "over 0"),
        (lambda: process(one(GO), levels=[1]), "both a score and levels"),
        (lambda: process(one(GO), score=len, levels=[2, 1]), "levels that increase"),
        (lambda: process(one(GO), score=lambda t: t["x"], levels=[1]), "the score reads 'x'"),
        (lambda: process(one(GO), harmless=["calm"]), "harmless must be a list from"),
        (lambda: process(one(Delay("go", "a", "b", rate_hz=1e-9))), "give its next place a mode"),
        (lambda: process(one(Delay("go", "a", "b", rate_hz=len), places=[A, RARE])), "a number"),
        (lambda: process(pumps(2, 1e-6, 10), "a.system.lost"), "step_s must be 0.01 or less"),
        (lambda: process(one(GO, places=[A, B, Place("c", chance=1e-6)])), "a.n.c is too rare"),
        (lambda: process(one(Immediate("go", "a", "b", weight=1e-6))), "a.n.go is too rare"),
        (lambda: process(WORSENS, "a.n.c"), "a.n.worsen is too rare"),
        (lambda: one(GO).step(np.zeros((1, 5)), -1, None), "finite and 0 or more"),
        (lambda: process(net_of(*MANY), "a.n0.b"), "over 64 modes"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_draws_every_part_and_keeps_names_as_text():
    odd = 'say "hi" \\N <b>'
    talk = Guard(odd, "a", odd, enabled_by="you.other", inhibited_by="you.other.b", when=len)
    net = Net([Agent("me", [LocalNet("n", [A, Place(odd)], [talk])]), Agent("you", [OTHER])])
    drawn = subprocess.run(["dot", "-Tsvg"], input=net.dot(), capture_output=True, text=True)
    assert (drawn.returncode, drawn.stderr) == (0, "")
    svg = ElementTree.fromstring(drawn.stdout)
    texts = [each.text.replace("\xa0", " ") for each in svg.findall(".//{*}text")]
    assert sorted(texts) == sorted(
        ["me", "you", "n", "other (y)", "a (1)", "a (1)", "b", "go", odd, odd]
    )
    assert len(svg.findall(".//{*}g[@class='edge']")) == 6
