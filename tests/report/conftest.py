from contextlib import contextmanager

import pytest

from tests.support.pages import chromium

# Puts an analyser before the loudspeakers, so that tests can hear what the page plays.
LISTEN = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    window.ear ??= new AnalyserNode(this.context, { fftSize: 4096, smoothingTimeConstant: 0 });
    connect.call(this, window.ear);
  }
  return connect.call(this, target);
};
window.levelAt = (hz) => {
  if (!window.ear) return -Infinity;
  const levels = new Float32Array(ear.frequencyBinCount);
  ear.getFloatFrequencyData(levels);
  const bin = Math.round((hz / ear.context.sampleRate) * ear.fftSize);
  return Math.max(...levels.slice(bin - 2, bin + 3));
};
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Open a page from disk. On leaving, it must have logged no fault, and asked for nothing but files of ours."""

    @contextmanager
    def visit(path, width=1280, **options):
        faults = []
        page = browser.new_page(viewport={"width": width, "height": 900}, **options)
        page.set_default_timeout(120_000)
        page.add_init_script(LISTEN)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.close()
        assert faults == []

    return visit
