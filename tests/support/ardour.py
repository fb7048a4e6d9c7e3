"""Build a session, run an action on it in the real Ardour GUI under Xvfb, and export it with Ardour's own tool."""

import base64
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import soundfile as sf

RATE = 48000  # at 24 kHz, Ardour 7.3 plays and exports silence
SUPERCLOCKS = 282240000 // RATE  # Ardour's unit of time, in a sample
PATIENCE_S = 600

# The dummy backend starts by itself, and with no pingback address Ardour does not reach for the network.
CONFIG = f"""<Ardour><Config><Option name="hide-dummy-backend" value="0"/>
<Option name="try-autostart-engine" value="1"/>
<Option name="discover-plugins-on-start" value="0"/><Option name="pingback-url" value=""/>
<Option name="resource-index-url" value=""/></Config>
<Extra><AudioMIDISetup><EngineStates><State backend="None (Dummy)" driver="Normal Speed" device="Silence"
 input-device="" output-device="" sample-rate="{RATE}" buffer-size="1024" n-periods="0" input-latency="0"
 output-latency="0" lm-input="" lm-output="" active="1" use-buffered-io="0" midi-option="No MIDI I/O" lru="1">
<MIDIDevices/></State></EngineStates></AudioMIDISetup></Extra></Ardour>"""
KEYS = """<BindingSet name="test"><Bindings name="Editor"><Press><Binding key="F9" action="LuaAction/script-1"/></Press>
<Release/></Bindings></BindingSet>"""
SLOT = """scripts = { { n = 'test', s = '', a = {}, c = '',
f = [[return function () loadfile(os.getenv('DRIVER'))() end]] } }"""

# Ardour connects new tracks by itself too, but on another thread, which may come after the save.
CONNECT_AND_SAVE = """for track in s:get_tracks():iter() do for side = 0, 1 do
  track:output():audio(side):connect(s:master_out():input():audio(side):name())
end end
s:save_state("", false, false, false, false, false)"""
PRESET_ID = "11111111-2222-3333-4444-555555555555"
PRESET = f"""<ExportPreset id="{PRESET_ID}" name="Float, in a format that comes with Ardour">
<ExportFormat id="20b4ab09-6452-4cb3-bd66-b921cdbd2942"/></ExportPreset>"""
EXPORT = f"""local s = load_session(arg[1], "SNAPSHOT")
local export = s:simple_export()
export:set_name("export")
export:set_folder(arg[2])
export:set_range(0, s:current_end_sample())
assert(export:set_preset("{PRESET_ID}") and export:run_export())"""
MARKERS = """local s, file = load_session(arg[1], "SNAPSHOT"), io.open(arg[2] .. "/markers.txt", "w")
for place in s:locations():list():iter() do if place:is_range_marker() then
  file:write(place:name(), "\\t", place:start():samples(), "\\t", place:_end():samples(), "\\n")
end end
file:close()"""

# The action runs from stripped bytecode, as a slot runs it. Its message boxes are made for real, but written down and
# not shown, since they would wait for a person.
DRIVER = """
local folder = os.getenv("DRIVER"):match("(.*)/")
if io.open(folder .. "/started") then return end
local function select_all () Editor:access_action("Editor", "select-all-objects") end
select_all()
-- The window shows before the session is in it. The key is pressed again until the editor has its regions.
if not Session or Editor:get_selection().regions:regionlist():empty() then return end
Editor:get_selection():clear()
io.open(folder .. "/started", "w"):close()
local said = {}
local dialogs = setmetatable({ Message = function (...)
  LuaDialog.Message(...)
  said[#said + 1] = select(2, ...)
  return { run = function () end }
end }, { __index = LuaDialog })
local env = setmetatable({ ardour = function () end, LuaDialog = dialogs }, { __index = _G })
local function action ()
  assert(loadfile(os.getenv("ACTION"), "t", env))()
  load(string.dump(env.factory, true), nil, "b", env)()()
end
local function snapshot (name) Session:save_state(name, false, false, false, false, false) end
local ok, message = pcall(function () STEPS end)
local file = io.open(folder .. "/said.part", "w")
file:write(ok and "ok" or tostring(message), "\\0", table.concat(said, "\\0"))
file:close()
os.rename(folder .. "/said.part", folder .. "/said")
"""


@dataclass
class Region:
    """`sources` holds a (file, channel) for each channel. Times are in samples."""

    track: str
    sources: list
    position: int
    start: int
    length: int


class Ardour:
    """One session named `s`, and a home folder for Ardour's settings, both in `folder`."""

    def __init__(self, folder, session_folder):
        self.folder, self.session = folder, session_folder
        self.version = re.search(r"ardour(\d+)-lua", " ".join(map(str, self._tools())))[1]
        self.settings = folder / "config" / f"ardour{self.version}"
        (self.settings / "export").mkdir(parents=True)
        (self.settings / "export" / "float.preset").write_text(PRESET)
        self.env = os.environ | {"HOME": str(folder), "XDG_CONFIG_HOME": str(folder / "config")}
        self.env["XDG_CACHE_HOME"] = str(folder / "cache")
        self._configure()

    def create(self, regions):
        widths = {region.track: len(region.sources) for region in regions}
        tracks = "".join(
            f"s:new_audio_track({width}, 2, nil, 1, [[{name}]], ARDOUR.PresentationInfo.max_order, "
            "ARDOUR.TrackMode.Normal, true, false)\n"
            for name, width in widths.items()
        )
        code = f"local s = create_session(arg[1], 's', {RATE})\n{tracks}{CONNECT_AND_SAVE}"
        self._lua(code, before=lambda: shutil.rmtree(self.session, ignore_errors=True))
        tree = ElementTree.parse(self.session / "s.ardour")
        root = tree.getroot()
        ids = (str(number) for number in range(int(root.get("id-counter")) + 1, 10**6))
        sources = {source: next(ids) for region in regions for source in region.sources}
        for (path, channel), identity in sources.items():
            fields = {"name": str(path), "origin": str(path), "type": "audio", "flags": "", "channel": str(channel)}
            ElementTree.SubElement(root.find("Sources"), "Source", fields, id=identity)
        playlists = dict(zip(widths, root.find("Playlists"), strict=True))
        for number, region in enumerate(regions):
            fields = {
                "id": next(ids),
                "name": f"region {number}",
                "type": "audio",
                "channels": str(len(region.sources)),
            }
            fields["start"] = f"a{region.start * SUPERCLOCKS}"
            fields["length"] = f"a{region.length * SUPERCLOCKS}@a{region.position * SUPERCLOCKS}"
            fields["layering-index"] = str(number)
            for channel, source in enumerate(region.sources):
                fields[f"source-{channel}"] = fields[f"master-source-{channel}"] = sources[source]
            ElementTree.SubElement(playlists[region.track], "Region", fields)
        end = max(region.position + region.length for region in regions) * SUPERCLOCKS
        fields = {"id": next(ids), "name": "session", "start": "a0", "end": f"a{end}", "flags": "IsSessionRange"}
        ElementTree.SubElement(root.find("Locations"), "Location", fields, locked="0")
        root.set("id-counter", next(ids))
        root.remove(root.find("EngineHints"))  # hints that differ from the engine raise a dialog
        tree.write(self.session / "s.ardour", encoding="UTF-8", xml_declaration=True)

    def drive(self, action, steps):
        """Run the Lua in `steps` in the GUI, with the functions of DRIVER. Return the text of each message box."""
        self._configure()
        (driver := self.folder / "driver.lua").write_text(DRIVER.replace("STEPS", steps), encoding="utf-8")
        with ExitStack() as stack:
            log = stack.enter_context((self.folder / "gui.log").open("wb"))
            screen = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x900x24", "-nolisten", "tcp", "-noreset"]
            display = stack.enter_context(_running(screen, stdout=subprocess.PIPE, stderr=log)).stdout.readline()
            env = self.env | {"DISPLAY": f":{int(display)}", "DRIVER": str(driver), "ACTION": str(action)}
            command = ["ardour", "--no-announcements", "--no-splash", self.session / "s.ardour"]
            gui = stack.enter_context(_running(command, env=env, stdout=log, stderr=log))
            deadline = time.monotonic() + PATIENCE_S
            while not (self.folder / "said").exists():
                assert gui.poll() is None, f"Ardour quit:\n{Path(log.name).read_text(errors='replace')}"
                assert time.monotonic() < deadline, f"Ardour hangs:\n{Path(log.name).read_text(errors='replace')}"
                if not (self.folder / "started").exists() and _shows_session(env):
                    subprocess.run(["xdotool", "mousemove", "600", "560", "key", "F9"], env=env, check=True)
                time.sleep(0.5)
        status, *said = (self.folder / "said").read_text(encoding="utf-8").split("\0")
        assert status == "ok"
        return [text for text in said if text]

    def export(self, snapshot):
        """Return the master bus of a snapshot, as (channels, samples)."""
        path = self.folder / "export.wav"
        self._lua(EXPORT.replace("SNAPSHOT", snapshot), before=lambda: path.unlink(missing_ok=True))
        return sf.read(path)[0].T

    def playlists(self, snapshot):
        """Return the name of the playlist that each track plays, and the regions of every playlist by its name."""
        root = ElementTree.parse(self.session / f"{snapshot}.ardour").getroot()
        by_id = {playlist.get("id"): playlist for playlist in root.iter("Playlist")}
        routes = [route for route in root.iter("Route") if route.get("audio-playlist")]
        playing = {route.get("name"): by_id[route.get("audio-playlist")].get("name") for route in routes}
        return playing, {playlist.get("name"): playlist.findall("Region") for playlist in by_id.values()}

    def markers(self, snapshot):
        """Return the name, start and end in samples of each range marker, as Ardour finds them on opening it."""
        path = self.folder / "markers.txt"
        self._lua(MARKERS.replace("SNAPSHOT", snapshot), before=lambda: path.unlink(missing_ok=True))
        rows = (line.split("\t") for line in path.read_text(encoding="utf-8").splitlines())
        return [(name, int(start), int(end)) for name, start, end in rows]

    def _tools(self):
        assert shutil.which("ardour"), "Ardour is missing: run .ci/system-packages"
        return Path(shutil.which("ardour")).parent.glob("ardour*-lua")

    def _configure(self):
        slot = base64.b64encode(SLOT.encode()).decode()
        scripts = f'<UIScripts><ActionScript lua="Lua 5.3">{slot}</ActionScript><ActionHooks/></UIScripts>'
        for name, text in {
            f".a{self.version}": "",
            "config": CONFIG,
            "ardour.keys": KEYS,
            "ui_scripts": scripts,
        }.items():
            (self.settings / name).write_text(text)

    def _lua(self, code, before):
        """Run Ardour without its GUI. It can crash as it shuts down, so the script itself says when it is done."""
        script, done = self.folder / "script.lua", self.folder / "done"
        start, end = 'AudioEngine:set_backend("None (Dummy)", "", "")', 'io.open(arg[2] .. "/done", "w"):close()'
        script.write_text(f"{start}\n{code}\n{end}", encoding="utf-8")
        done.unlink(missing_ok=True)
        command = f"ardour{self.version}-lua", script, self.session, self.folder
        with (self.folder / "tools.log").open("ab") as log:
            for limit_s in (120, 120, PATIENCE_S):
                before()
                with _running(command, env=self.env, stdout=log, stderr=log) as tool:
                    deadline = time.monotonic() + limit_s
                    while not done.exists() and tool.poll() is None and time.monotonic() < deadline:
                        time.sleep(0.05)
                if done.exists():
                    return
        raise AssertionError(Path(log.name).read_text(errors="replace"))


def _shows_session(env):
    search = ["xdotool", "search", "--onlyvisible", "--name", "s - Ardour"]
    return subprocess.run(search, env=env, capture_output=True, check=False).returncode == 0


@contextmanager
def _running(command, **options):
    """Start a program in a process group of its own, and end the whole group afterwards."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)  # lets Xvfb remove its socket
                with suppress(subprocess.TimeoutExpired):
                    process.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
