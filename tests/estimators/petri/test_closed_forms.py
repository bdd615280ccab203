"""Nets against closed forms and matrix exponentials."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.nets import diffusion, ever_hits, net_of, pumps, pumps_lost, to_the_barrier
from estimators.petri import Delay, Guard, Immediate, LocalNet, Place
from estimators.splitting import DirectMonteCarlo, HybridIPS, combine
from tests.estimators.splitting.chain import assert_mean_is, every_method, runs_of

LOST, RNG = "a.system.lost", np.random.default_rng


def after(net, count, *steps_s):
    rng = RNG(0)
    states = net.start(count, rng)
    for step_s in steps_s:
        states = net.step(states, step_s, rng)
    return lambda name: states[:, net.column(f"a.{name}")]


def assert_share(flags, truth):
    assert abs(np.mean(flags) - truth) < 4 * math.sqrt(truth * (1 - truth) / len(flags))


def test_a_repairable_system_at_1e_9():
    harmless = ["nominal", "pump down", "pump down x2"]
    process = pumps(3, 8e-4).process(LOST, duration_s=2, step_s=0.02, harmless=harmless)
    truth = pumps_lost(3, 8e-4, 2)
    assert 5e-10 < truth < 2e-9
    runs = runs_of(process, HybridIPS(1500), 6)
    assert_mean_is([run.probability for run in runs], truth, largest_error=0.07)
    summary = combine(runs)
    assert (summary.status, summary.lost < truth / 100) == ("estimated", True)


def test_modes_that_die_out_are_doubted_unless_listed_and_a_wrong_list_is_caught():
    def summary(harmless):
        process = pumps(2, 1e-4).process(LOST, duration_s=1, step_s=0.1, harmless=harmless)
        return combine(runs_of(process, HybridIPS(100), 4))

    assert summary([]).status == summary(["nominal"]).status == "incomplete"
    assert summary([]).lost > 100 * summary(["nominal"]).lost > 0
    with pytest.raises(ValueError, match="'pump down x2' is listed as harmless"):
        summary(["pump down x2"])


@pytest.mark.parametrize("name", every_method(1))
def test_every_method_is_exact_for_constant_rates_at_any_step(name):
    process = pumps(3, 0.2).process(
        LOST, duration_s=3, step_s=1.5, score=lambda t: t["a.bank.down"], levels=[1, 2]
    )
    runs = runs_of(process, every_method(2000)[name], 32)
    assert_mean_is([run.probability for run in runs], pumps_lost(3, 0.2, 3), largest_error=0.06)


def test_a_switching_diffusion_at_1e_9():
    case = 11.7, (-1.5, -0.4), (0.5, 1)
    truth = ever_hits(*case)
    assert 5e-10 < truth < 3e-9
    runs = runs_of(to_the_barrier(*case, step_s=1), HybridIPS(3000), 5)
    assert_mean_is([run.probability for run in runs], truth, largest_error=0.1)


def test_no_crossing_is_missed_within_a_step():
    """One step for the whole path. Its end alone is past the barrier half as often."""
    hit = after(diffusion(1.5, (0, 0), (0, 0)), 20_000, 4)("walk.hit")
    assert_share(hit, 2 * stats.norm.sf(1.5 / 2))


def test_colours_follow_their_equations():
    drift = {"x": lambda t: t["v"], "v": 2, "ou": lambda t: -t["ou"]}
    place = Place("on", tokens=1, drift=drift, noise={"ou": 3})
    net = net_of(LocalNet("n", [place], colours={"x": 1, "v": lambda t, _: 3 * t["x"], "ou": 5}))
    read = after(net, 5000, *[0.1] * 10)
    assert read("n.x") == pytest.approx(1 + 3 + 1)
    law = stats.norm(5 / math.e, 3 * math.sqrt((1 - math.e**-2) / 2))
    assert stats.kstest(read("n.ou"), law.cdf).pvalue > 1e-3


def test_a_rate_may_follow_a_colour():
    wear = LocalNet(
        "n",
        [Place("new", tokens=1, drift={"age": 1}), Place("worn")],
        [Delay("wear", "new", "worn", rate_hz=lambda t: 2 * t["age"])],
        colours={"age": 0},
    )
    assert_share(after(net_of(wear), 5000, *[0.005] * 200)("n.worn"), 1 - 1 / math.e)


def test_a_queue_with_an_inhibitor_and_one_server_has_its_geometric_law():
    queue = LocalNet(
        "q",
        [Place("waiting"), Place("room", tokens=3), Place("server", tokens=1), Place("shut")],
        [
            Delay(
                "arrive", ["room"], "waiting", inhibited_by="shut", rate_hz=lambda t: 1 / t["room"]
            ),
            Delay("serve", ["waiting", "server"], ["room", "server"], rate_hz=2),
        ],
    )
    waiting = after(net_of(queue), 10_000, 30)("q.waiting")
    for count in range(4):
        assert_share(waiting == count, 0.5**count / 1.875)


def test_immediates_go_by_weight_and_before_guards_and_arcs_can_be_multiple():
    choice = LocalNet(
        "n",
        [Place("start", tokens=2), Place("one"), Place("other"), Place("never")],
        [
            Guard("late", "start", "never", when=lambda t: 0),
            Immediate("this", ["start", "start"], "one", weight=3),
            Immediate("that", ["start", "start"], ["other"] * 3),
        ],
    )
    read = after(net_of(choice), 4000)
    assert_share(read("n.one"), 0.75)
    assert (read("n.other") == 3 * (1 - read("n.one"))).all()
    assert not read("n.never").any()


def test_an_interaction_net_carries_a_colour_and_other_arcs_move_nothing():
    post = LocalNet("post", [Place("letter")], colours={"text": 0})
    send = Delay(
        "send",
        "sender",
        ["sent", "post.letter"],
        inhibited_by=["post", "sent"],
        rate_hz=1,
        sets={"post.text": lambda t, rng: rng.integers(1, 9, len(t))},
    )
    sender = LocalNet("sender", [Place("ready", tokens=1), Place("sent")], [send])
    take = Immediate(
        "take",
        ["idle", "post.letter"],
        "told",
        enabled_by="sender.sent",
        sets={"heard": lambda t, _: t["post.text"]},
    )
    reader = LocalNet(
        "reader", [Place("idle", tokens=1), Place("told")], [take], colours={"heard": 0}
    )
    read = after(net_of(post, sender, reader), 4000, 1)
    assert_share(read("reader.told"), 1 - 1 / math.e)
    assert (read("sender.sent") == read("reader.told")).all()
    assert set(read("reader.heard")[read("reader.told") > 0]) == set(range(1, 9))
    assert not read("post.letter").any()


def test_rare_starts_make_modes_with_their_probabilities():
    def part(name, chance):
        return LocalNet(name, [Place("up", tokens=1), Place("down", chance=chance, mode=name)])

    both = Delay("both", "ok", "lost", enabled_by=["radio.down", "radar.down"], rate_hz=1)
    system = LocalNet("system", [Place("ok", tokens=1), Place("lost")], [both])
    process = net_of(part("radio", 1e-4), part("radar", 1e-5), system).process(
        LOST, duration_s=1, step_s=1
    )
    chances = dict(zip(process.modes.names, process.mode_probabilities, strict=True))
    assert list(chances) == ["nominal", "radar", "radio", "radio, radar"]
    assert chances["radar"] == pytest.approx(1e-5 * (1 - 1e-4))
    runs = runs_of(process, HybridIPS(300), 8)
    assert_mean_is([run.by_mode["radio, radar"] for run in runs], 1e-9 * (1 - 1 / math.e), 0.03)


def test_a_forced_delay_keeps_its_rate_under_plain_counting():
    process = pumps(2, 0.1, repair_hz=0).process(LOST, duration_s=10, step_s=0.05)
    assert len(process.modes.switches) == 1
    runs = runs_of(process, DirectMonteCarlo(1000), 8)
    assert_mean_is([run.probability for run in runs], (1 - 1 / math.e) ** 2, largest_error=0.03)
