"""Reading the `.pn` language: what just works, and what each mistake is told."""

import pytest
from support import assert_mentions, means, net

import petrisim as ps

GREEK = """net δίκτυο "Αντλία"
horizon 10
param λ = 2
place ενεργό = 1
transition βλάβη: ενεργό ->
\tdelay λ
measure μ = mean(ενεργό)
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_marks_line_ends_tabs_and_greek_just_work(tmp_path, encoding, ending):
    (tmp_path / "a.pn").write_bytes(GREEK.replace("\n", ending).encode(encoding))
    assert ps.simulate(tmp_path / "a.pn")["μ"].mean == 0.2


@pytest.mark.parametrize("encoding", ["cp1253", "utf-16-le"])
def test_a_code_page_opens_like_a_clean_file(tmp_path, encoding):
    (tmp_path / "a.pn").write_bytes(GREEK.encode(encoding))
    assert ps.simulate(tmp_path / "a.pn")["μ"].mean == 0.2


def test_names_may_be_keywords_of_statements_or_in_any_script_and_form():
    text = """
        horizon 1
        param capacity = 4
        place place = capacity capacity capacity
        place test = 1
        place timer
        place पंप
        place cafe\u0301
        transition delay: place, test -> timer, पंप, caf\u00e9
            test test
        measure mean = final(place + timer + पंप + caf\u00e9)
    """
    assert means(text) == {"mean": 6}


def test_lines_continue_inside_brackets_and_after_a_comma():
    text = """
        horizon 1
        table t = [1,  # one
        2,

            3]
        place a = (t[3]
            + 1_000e-3) "a # in text"
        place b
        transition go: a(4) -> b,
            b
        measure b = final(b)
    """
    assert means(text) == {"b": 2}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plce b", "no statement starts with 'plce'; did you mean 'place'"),
        ("color C = 1..2", "did you mean 'colour'"),
        ("place b = .5", "3:11: .*0.5, not .5"),
        ("place b = 5.", "5.0, not 5."),
        ("param b = 0,5", "decimal comma"),
        ("param b = 2^3", r"power as \*\*"),
        ("param b = 20kW", "unit goes in"),
        ("param b = 1 +", "ends too soon"),
        ("param b = (1", "never closed"),
        ('param b = 1 "open', "no closing quote"),
        ("param b = 1 “curly”", "straight double quotes"),
        ("param b = 1e999", "too large"),
        ("place time", "'time' is a reserved word"),
        ("place a", "already declared on line 2"),
        ("  place b", "column one"),
        ("delay 1", "indent it"),
        ("  delay 1", "only a transition"),
        ("format 1", "must be the first"),
        ("colour C = 0..2", "count from 1"),
        ("transition t: a => a", "arrow as ->"),
        ("transition t: aa ->", "unknown place 'aa'; did you mean 'a'"),
        ("transition t: a[1] ->", "takes no index"),
        ("transition t\n  dealy 1", "did you mean 'delay'"),
        ("transition t\n  delay 1\n  delay 2", "already has 'delay'"),
        ("transition t\n  delay 1\n  every 2", "not both"),
        ("transition t\n  delay exponential(5)", r"exponential\(mean=...\) or exponential\(rate=...\)"),
        ("transition t\n  delay weibul(shape=1, mean=2)", "did you mean 'weibull'"),
        ("transition t\n  delay 1\n  chance 2", "timed ones race"),
        ("transition t\n  servers 2", "need a transition with a 'delay'"),
        ("transition t\n  guard a = 1", "compare with =="),
        ("transition t\n  guard slot > 1", "only in a transition with 'every'"),
        ("transition t\n  guard bernoulli(0.5)", "guard cannot depend on a random draw"),
        ("transition t: a(n) ->\n  let m = integers(1, 2)\n  let n = m", r"random draw \('n'\)"),
        ("transition t: -> c(integers(1, 2))\nplace c capacity 3", "has a capacity.*random draw"),
        ("transition t: -> a(n)\n  let n = integers(1, 2)\n  delay n", "both the delay and the firing"),
        ("transition t\n  let a = 1", "names of their own"),
        ("transition t\n  let m = m", "depends on itself"),
        ("transition t\n  priority a", "priority cannot depend on the marking"),
        ("param b = c\nplace c = b", "b -> c -> b|c -> b -> c"),
        ("param b = uniform(0, 1)", "table NAME"),
        ("table b = [[1], [2, 3]]", "differ in length"),
        ('table b = "gone.csv"', '"gone.csv" does not exist'),
        ("define b = mean(a)", "only in a measure"),
        ("measure b = a", r"inside final\(\)"),
        ("measure b = count(a)", "a transition is needed"),
        ("measure b = final(a)\nmeasure c = b / final(a)", "split it in two"),
        ("measure b = c\nmeasure c = b", "depends on itself"),
        ("param b = " + "-(" * 5000 + "a" + ")" * 5000, "nests more than"),
    ],
)
def test_each_mistake_gets_one_message_with_its_line(line, cause):
    with pytest.raises(ps.PetrisimError) as caught:
        ps.Net.from_text(f"horizon 1\nplace a\n{line}\n")
    assert len(caught.value.problems) == 1, str(caught.value)
    assert_mentions(str(caught.value), "^<text>:[345]", cause)


def test_all_errors_come_at_once_and_none_follows_from_another():
    with pytest.raises(ps.PetrisimError) as caught:
        net("""
            horizon 1 +
            place a = (1
            place b
            transition t: a -> bb
                delay exponential(men=2)
            transition u: a -> -> b
                delay 1
            measure m = count(u) + count(v)
        """)
    assert [problem.location.line for problem in caught.value.problems] == [1, 2, 4, 5, 6, 8]


def test_a_later_format_is_refused_by_its_number():
    with pytest.raises(ps.PetrisimError, match="reads format 1, not '2'"):
        net("format 2\nsomething new")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            'param p = -1\nrequire p > 0 "a rate"\ncolour C = 1..p',
            "<text>:3: 'require p > 0' fails with p = -1: a rate$",
        ),
        ("colour C = 1..2.5", "size of colour set 'C'.*2.5"),
        ("colour C = 1..1e6\nplace p[c: C]", "1,000,000 coloured elements, and the limit is 200,000"),
        ("colour C = (x, y)\nparam p: C = 3", r"outside its choices \(x, y\)"),
        ("table r = uniform(0, 1)\nparam p = r", "same in every replication"),
        ("warmup 1", "shorter than the horizon"),
        ("transition t\n  every 0", "period of 't' is 0"),
        ("param p = interp(1, [2, 1], [0, 0])", "must be finite and rise"),
        (
            "".join(f"define d{n} = d{n + 1} * 2 + a\n" for n in range(400))
            + "define d400 = a\nplace a\nstop d0",
            "too deeply",
        ),
    ],
)
def test_mistakes_that_show_once_the_parameters_have_values(text, cause):
    with pytest.raises(ps.PetrisimError, match=cause):
        ps.check(ps.Net.from_text(f"horizon 1\n{text}"))
