"""Drive the system's Firefox by WebDriver BiDi. Playwright drives only a build of its own."""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

PREFERENCES = {
    "media.cubeb.force_mock_context": True,  # Firefox's own stand-in for a sound card. With none, its clock stands
    "network.dns.disabled": True,  # so that it reaches nothing but 127.0.0.1
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


class Tab:
    """Has the few methods of Playwright's page that `until` needs."""

    def __init__(self, socket):
        self._socket, self._numbers, self.faults = socket, count(1), []
        self._ask("session.new", capabilities={})
        self._ask("session.subscribe", events=["log.entryAdded"])
        self._context = self._ask("browsingContext.getTree")["contexts"][0]["context"]

    def _ask(self, method, **parameters):
        self._socket.send(json.dumps({"id": (number := next(self._numbers)), "method": method, "params": parameters}))
        while (answer := json.loads(self._socket.recv(120))).get("id") != number:
            self.faults.append(answer["params"].get("text"))
        assert answer["type"] == "success", answer
        return answer["result"]

    def add_init_script(self, script):
        self._ask("script.addPreloadScript", functionDeclaration=f"() => {{ {script} }}")

    def goto(self, address):
        self._ask("browsingContext.navigate", context=self._context, url=address, wait="complete")

    def evaluate(self, expression):
        script = f"JSON.stringify(({expression}) ?? null)"
        done = self._ask("script.evaluate", expression=script, target={"context": self._context}, awaitPromise=False)
        assert done["type"] == "success", done
        return json.loads(done["result"]["value"])

    def wait_for_timeout(self, ms):
        time.sleep(ms / 1000)

    def type(self, keys):
        strokes = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        self._ask(
            "input.performActions", context=self._context, actions=[{"type": "key", "id": "0", "actions": strokes}]
        )


@contextmanager
def firefox(profile):
    """Give a tab of a new Firefox, whose files go to the folder `profile`."""
    profile.mkdir()
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    command = [
        program,
        "--headless",
        "--no-remote",
        "--profile",
        profile,
        "--remote-debugging-port",
        "0",
        "about:blank",
    ]
    variables = os.environ | {"HOME": str(profile)}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=variables) as process:
        try:
            deadline, written = time.monotonic() + 120, profile / "WebDriverBiDiServer.json"
            while not (written.exists() and written.read_text().endswith("}")):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.1)
            port = json.loads(written.read_text())["ws_port"]
            with connect(f"ws://127.0.0.1:{port}/session", max_size=None, proxy=None) as socket:
                yield Tab(socket)
        finally:
            process.terminate()
