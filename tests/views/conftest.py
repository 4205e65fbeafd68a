import shutil

import pytest

import petrisim as ps

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def base_study():
    return ps.simulate("wind-diesel", 64, seed=1)


@pytest.fixture
def awkward_text():
    return """"q" 'r' <script>alert(1)</script> </svg> &amp; \\N \\l a\\\\b ]]> $x^2$ {{7*7}} αβγ \\"""


@pytest.fixture
def awkward_net(awkward_text):
    text, net = awkward_text, ps.Net("=λ<b>", awkward_text)
    net.horizon(20, unit="<h>")
    net.param("p", 1, unit=text, description=text + "\x01")
    with net.subnet("a:b<i>\\", text):
        up, down = net.place("Δ", 1, description=text), net.place("node", unit="<u>\\")
    net.transition("σ", inputs=[up], outputs=[down], delay="exponential(mean=2)")
    net.transition("edge", inputs=[down], outputs=[up], delay=1)
    net.measure("m", "mean(Δ)", unit=text, description=text)
    net.plot("both", "timeline", up, down, description=text)
    return net


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (
        path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    ):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield (chromium := driver.chromium.launch(executable_path=path, args=_QUIET))
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a file offline. Afterwards, insist that it logged nothing and asked for nothing but itself."""
    trouble, context = [], browser.new_context(offline=True)

    def open_page(path, width=1280):
        page, address = context.new_page(), path.resolve().as_uri()
        page.set_viewport_size({"width": width, "height": 850})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or trouble.append(sent.url))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert trouble == []
