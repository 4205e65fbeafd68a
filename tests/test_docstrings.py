"""Every public callable documents its arguments and its result, and has an example that runs.

The examples run in an empty folder, with `ps` and `fn` defined.
"""

import doctest
import inspect
import re

import pytest

import petrisim as ps
from petrisim import fn


def members(name, owner):
    """Yield a class's public methods and properties, with those it inherits from petrisim's classes."""
    for attribute in dir(owner):
        member = getattr(owner, attribute, None)
        function = member.fget if isinstance(member, property) else getattr(member, "func", member)
        ours = inspect.isroutine(function) and (getattr(function, "__module__", "") or "").startswith(
            "petrisim"
        )
        if ours and (not attribute.startswith("_") or ">>>" in (function.__doc__ or "")):
            yield f"{name}.{attribute}", member


def public():
    """Return everything public by name. A method that several classes share is listed once."""
    found = {f"fn.{name}": getattr(fn, name) for name in fn.__all__ if inspect.isfunction(getattr(fn, name))}
    for name in ps.__all__:
        thing = getattr(ps, name)
        if callable(thing):
            found[name] = thing
        if inspect.isclass(thing):
            found |= {key: member for key, member in members(name, thing) if member not in found.values()}
    return found


PUBLIC = public()
CALLABLES = [name for name, thing in PUBLIC.items() if callable(thing) and not name.startswith("Estimate")]
WITH_EXAMPLES = [name for name, thing in PUBLIC.items() if ">>>" in (inspect.getdoc(thing) or "")]


def section(thing, *headings):
    """Return the indented text under these headings of a docstring."""
    pattern = rf"^(?:{'|'.join(headings)}):\n((?:    .*\n|\n)+)"
    return "".join(re.findall(pattern, (inspect.getdoc(thing) or "") + "\n", re.MULTILINE))


def arguments(thing):
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return []  # It has a built-in constructor, as a warning does.
    if inspect.isclass(thing) and (hasattr(thing, "to_csv") or thing is ps.Diagram):
        return []  # A result is made by its verb, and never by a user.
    return [name for name in inspect.signature(thing).parameters if name != "self" and name[0] != "_"]


@pytest.mark.parametrize("name", CALLABLES)
def test_it_is_documented(name):
    thing = PUBLIC[name]
    # A record's fields are both its arguments and its attributes.
    named = re.findall(r"^    \**(\w+):", section(thing, "Args", "Attributes"), re.MULTILINE)
    assert [argument for argument in arguments(thing) if argument not in named] == []
    if not inspect.isclass(thing) and inspect.signature(thing).return_annotation not in (None, "None"):
        assert section(thing, "Returns", "Yields"), "it does not say what it returns"
    assert ">>>" in section(thing, "Example"), "it has no example"


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ps": ps, "fn": fn}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
