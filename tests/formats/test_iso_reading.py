"""Reading place/transition nets, and XML as such."""

import pytest
from formats.making import SAMPLES, explored, label, pnml, quietly, refusal, saved, tag
from support import assert_mentions

import petrisim as ps
from petrisim.limits import LARGEST_SOURCE_BYTES

WORKSHOP = (SAMPLES / "workshop.pnml").read_text(encoding="utf-8")
PLACE, TRANSITION = tag("place", id="p"), tag("transition", id="t")


def arc(*labels, source="p", target="t", **attributes):
    return tag("arc", *labels, id="a", source=source, target=target, **attributes)


def test_pages_references_names_and_special_arcs():
    with pytest.warns(ps.PetrisimWarning, match=r"no timing.*exponential\(rate=1\)"):
        net = ps.load(SAMPLES / "workshop.pnml")
    assert net == ps.Net.from_text(
        """net Atelier_à_deux "Atelier à deux"
subnet floor
place machines_up = 2 "machines up"
place arrêtées
subnet shop
place p_time "time"
subnet floor
transition fail: machines_up -> arrêtées
    delay exponential(rate=1)
subnet shop
transition repair_both: arrêtées(2) -> machines_up(2) "repair both"
    delay exponential(rate=1)
    flush p_time
transition call: -> p_time
    delay exponential(rate=1)
    inhibit p_time
    test arrêtées
"""
    )


def test_a_changed_name_never_takes_a_name_that_the_file_uses(tmp_path):
    titles = ["a b", "a_b", "a-b", "twin", "twin", "1", "e\u0301", "é", 'say "\\n"']
    places = [
        tag("place", label("name", title), label("initialMarking", at), id=f"p{at}")
        for at, title in enumerate(titles, 1)
    ]
    net = quietly(ps.load, saved(tmp_path, pnml(*places)))
    names = ["a_b_2", "a_b", "a_b_3", "p4", "p5", "p_1", "é_2", "é", "say_n"]
    assert explored(net).first == {name: at for at, name in enumerate(names, 1)}
    assert ps.Net.from_text(net.to_text()) == net


def test_parallel_arcs_add_up(tmp_path):
    place = tag("place", label("initialMarking", " 7\n"), id="p")
    text = pnml(place, TRANSITION, arc(), arc(label("inscription", 2)))
    assert explored(quietly(ps.load, saved(tmp_path, text))).moves == {"t": {"p": 4}}


def test_data_of_other_tools_is_named(tmp_path):
    text = pnml(tag("place", tag("toolspecific", tag("rate"), tool="Oris", version=1), id="p"))
    with pytest.warns(ps.PetrisimWarning) as caught:
        ps.load(saved(tmp_path, text))
    assert "not read: <toolspecific> data of 'Oris'" in str(caught[-1].message)


@pytest.mark.parametrize(
    "content",
    [
        WORKSHOP.encode("utf-8-sig"),
        WORKSHOP.encode("utf-16"),
        WORKSHOP.replace("UTF-8", "UTF-16").encode(),
        WORKSHOP.replace("UTF-8", "windows-1252").encode("cp1252"),
        WORKSHOP.replace("\n", "\r\n").encode(),
        ("\n\n" + WORKSHOP).encode(),
        WORKSHOP.replace("<pnml ", "<!DOCTYPE pnml><pnml ").encode(),
        WORKSHOP.replace("<text>", "<value>").replace("</text>", "</value>").encode(),
    ],
    ids=range(8),
)
def test_the_same_net_saved_otherwise(tmp_path, content):
    assert quietly(ps.load, saved(tmp_path, content, "NET.XML")) == quietly(
        ps.load, SAMPLES / "workshop.pnml"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '<!DOCTYPE pnml [\n<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><pnml>&b;</pnml>',
            ":2:.*entity 'a' is refused",
        ),
        ('<!DOCTYPE pnml [<!ENTITY x SYSTEM "notes.txt">]><pnml>&x;</pnml>', "entity 'x' is refused"),
        ('<!DOCTYPE pnml SYSTEM "pnml.dtd"><pnml/>', "external DOCTYPE 'pnml.dtd' is refused"),
        ('<!DOCTYPE pnml [<!ATTLIST arc type CDATA "reset">]><pnml/>', "ATTLIST"),
        ("<!DOCTYPE pnml [%more;]><pnml/>", "DOCTYPE"),
        ("\n<pnml>&nbsp;</pnml>", ":2:.*undefined entity"),
        (pnml("<page>" * 100_000), ":2:.*<page> is nested too deeply.*250"),
        (pnml("<place id='p'>"), ":3:.*not well-formed XML: mismatched tag"),
        (" \n", "this file is empty"),
        ("<pnml>é\n<net\xa0id='n'/></pnml>", r":2:5: .*'\\xa0' cannot stand here"),
        (WORKSHOP.encode("cp1252"), ":4: this line is not UTF-8"),
        ('<?xml version="1.0" encoding="rot13"?><pnml/>', "unknown encoding 'rot13'"),
        ("<html/>", "starts with <html>"),
        ("<pnml/>", "no <net>"),
        (pnml(), "no places and no transitions"),
        (pnml(PLACE, kind="timednet"), "unknown net type.*timednet"),
        (
            pnml(tag("place", label("capacity", 3), id="p")),
            ':2:.*unknown construct <capacity> in <place id="p">',
        ),
        (pnml(tag("place", label("initialmarking", 3), id="p")), "did you mean 'initialMarking'"),
        (pnml(tag("place", id="p", initialMarking=3)), "unknown attribute 'initialMarking'"),
        (
            pnml(tag("place", label("initialMarking", 1.5), id="p")),
            "'1.5', but it must be a whole number from 0",
        ),
        (pnml(tag("place", label("initialMarking", 2**53 + 1), id="p")), "whole number"),
        (pnml(tag("place", label("initialMarking", 1) * 2, id="p")), "a second <initialMarking>"),
        (pnml(tag("place")), "needs the attribute 'id'"),
        (pnml(PLACE, PLACE), ":3:.*'p' is already used on line 2"),
        (pnml(PLACE, arc()), "target.*'t', is no place or transition"),
        (pnml(PLACE, arc(target="p")), "joins two places"),
        (pnml(PLACE, TRANSITION, arc(label("inscription", 0))), "weight.*from 1"),
        (pnml(PLACE, TRANSITION, arc(type="transport")), "unknown arc type 'transport'"),
        (pnml(PLACE, TRANSITION, arc(source="t", target="p", type="inhibitor")), "must lead from a place"),
        (pnml(PLACE, TRANSITION, arc(type="inhibitor") * 2), "a second inhibitor arc"),
        (pnml(TRANSITION, tag("referencePlace", id="p", ref="p"), arc()), "refers to itself"),
        (pnml(TRANSITION, tag("referencePlace", id="p", ref="t"), arc()), "of the other kind"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals(tmp_path, text, words):
    assert_mentions(refusal(saved(tmp_path, text)), "net.pnml", words)


@pytest.mark.parametrize("name", ["big.pn", "big.pnml", "big.pnpro"])
def test_a_huge_file_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(LARGEST_SOURCE_BYTES + 1)
    assert_mentions(refusal(tmp_path / name), name, "limit for a net file is 64 MiB")
