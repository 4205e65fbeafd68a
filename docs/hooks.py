"""MkDocs hooks. They make the pages that have no file in docs/, so that nothing is listed twice."""

import inspect
import re
import sys
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))  # Document this checkout, not an installed copy.

import petrisim  # noqa: E402
from petrisim.bundled import bundled_models  # noqa: E402
from petrisim.engine.lowering.build import parameter_values  # noqa: E402
from petrisim.power.illustrations import equipment  # noqa: E402
from petrisim.views.scheduling import supply_figure  # noqa: E402
from petrisim.views.single_line import single_line_svg  # noqa: E402
from petrisim.views.style import figure_svg  # noqa: E402

# The site's name for each file outside docs/ that the README links to.
OUTSIDE = {"README.md": "index.md", "LICENSE": "licence.md", "data/SOURCES.md": "sources.md"}


def on_config(config):
    """Make the navigation from the table of pages in the README."""
    manual = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    config.nav = [{"Home": "index.md"}]
    for links, topic in re.findall(r"^\| (\[.*) \| (.*) \|$", manual, re.MULTILINE):
        pages = re.findall(r"\]\(docs/(.*?)\)", links)
        config.nav.append(pages[0] if len(pages) == 1 else {topic: pages})
    config.nav.append({"API reference": list(reference_pages())})
    config.nav.append({"Credits": [{"Bundled data": "sources.md"}, {"Licence": "licence.md"}]})


def on_files(files, config):
    pages = reference_pages()
    for source, page in OUTSIDE.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for target, renamed in OUTSIDE.items():
            text = text.replace(f"]({target})", f"]({renamed})")
        pages[page] = text
    pages |= {f"gallery/{name}.svg": picture(name) for name in bundled_models()}
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "gallery.md":
        markdown = markdown.rpartition("\nThe [docs site]")[0] + "".join(map(gallery_entry, bundled_models()))
    # GitHub needs a bar in a table's code span escaped, where MkDocs would show the backslash.
    return re.sub(r"`[^`\n]*`", lambda span: span[0].replace("\\|", "|"), markdown)


def gallery_entry(name):
    """Return a model's section: its description, the first paragraph of its opening comment, its picture."""
    source = bundled_models()[name].read_text("utf-8")
    comment = re.match(r"(?:# \S.*\n)*", source)[0]
    description = petrisim.load(name).description
    opening = " ".join(line[2:] for line in comment.splitlines()) or description
    return f"\n## {name}\n\n{opening}\n\n![{description}](gallery/{name}.svg)\n"


def picture(name):
    model = petrisim.load(name)
    if isinstance(model, petrisim.Microgrid):
        planned = petrisim.schedule(model, deterministic=True)
        return figure_svg(supply_figure(planned._day, planned._plan))
    if isinstance(model, petrisim.Plant):
        net = model._write().net
        return single_line_svg(equipment(model._file, net, parameter_values(net)))
    # A net that a program wrote is too large to take in at a glance.
    return petrisim.draw(model, overview=not isinstance(model, petrisim.Net), legend=False).to_svg()


class Docstrings(griffe.Extension):
    """Adjusts what mkdocstrings reads from the source."""

    def on_instance(self, *, obj, **_):
        """Only under the plural heading are doctests shown as code."""
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")

    def on_module_members(self, *, mod, **_):
        """Show the functions that `fn` makes as it is imported. In its source they look like variables."""
        if mod.path == petrisim.fn.__name__:
            running = griffe.inspect(mod.name, filepath=mod.filepath, parent=mod.parent)
            for name in mod.attributes.keys() & running.functions.keys():
                self.on_instance(obj=running[name])
                mod.set_member(name, running[name])


def reference_pages():
    """Return the text of each page of the API reference, by its file's name."""
    public = [getattr(petrisim, name) for name in petrisim.__all__]
    classes = [each for each in public if inspect.isclass(each)]
    functions = [each for each in public if inspect.isfunction(each)]
    in_fn = [getattr(petrisim.fn, name) for name in petrisim.fn.__all__]
    builders = [each for each in in_fn if inspect.isfunction(each)]
    usage = "Each name here is imported from `petrisim`. The examples assume `import petrisim as ps`."
    return {
        "reference/functions.md": page("Functions", usage, functions),
        "reference/classes.md": page("Classes", usage, classes),
        "reference/fn.md": page("Expressions: fn", inspect.getdoc(petrisim.fn), builders),
    }


def page(title, introduction, things):
    # Each thing says where it is defined, so moving it within the package changes nothing here.
    entries = [f"::: {thing.__module__}.{thing.__name__}" for thing in things]
    return "\n\n".join([f"# {title}", introduction, *entries])
