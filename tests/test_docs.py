"""Runs the examples in the README and the docs, page by page in an empty folder.

A block with `title="name"` is saved under that name. Python blocks share one namespace for each page. In a
console block each `$ petrisim` line is run, and every line shown after it must be in its output.
"""

import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

import petrisim as ps

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def squeezed(text):
    return " ".join(text.split())


def run_console(block, cli):
    for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "petrisim", command
        code, out, err = cli(*arguments)
        assert code == (2 if any(line.startswith("error:") for line in shown) else 0), f"{command}\n{err}"
        for line in shown:
            assert line.strip() == "..." or squeezed(line) in squeezed(err + out), (
                f"{command}\n{line}\n{err}{out}"
            )


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples(page, cli, capsys):
    namespace = {}
    for language, title, block in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "python":
            assert not re.search(r"(from|import) petrisim\.", block), "the subpackages are not public"
            exec(compile(block, page.name, "exec"), namespace)
            capsys.readouterr()
        elif language == "console":
            run_console(block, cli)
        else:
            assert language in ("text", "sh", "toml", "json", "csv", "xml"), "a net's block needs a title"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub("`.*?`", "", BLOCK.sub("", page.read_text("utf-8")))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                anchor
            )


def test_the_readme_lists_every_page_and_the_api_page_every_public_name():
    readme, api = (ROOT / "README.md").read_text("utf-8"), (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [
        name for name in ps.__all__ if not re.search(rf"`(ps\.)?{name}\b", api) or not hasattr(ps, name)
    ] == []


def test_the_readmes_commands_make_their_environment_and_ci_runs_the_second():
    blocks = BLOCK.findall((ROOT / "README.md").read_text("utf-8"))
    study, tests = next(block for language, _, block in blocks if language == "sh").splitlines()
    assert study.startswith("python3 -m venv ") and tests.startswith("python3 -m venv ")
    assert f"{tests} || exit" in (ROOT / ".ci" / "run").read_text("utf-8").splitlines()
