ardour {
  ["type"] = "EditorAction",
  name = "bleedflow: remove bleed",
  license = "GPL-3.0-or-later",
  author = "bleedflow",
  description = [[Removes microphone bleed from the selected regions, and puts the cleaned audio on new playlists.]],
}

-- Ardour keeps only this function, so everything that the action needs is inside it.
function factory() return function()

local COMMAND = { "bleedflow" }
local INSTALL = "Run `bleedflow plugins install ardour` in a terminal, and assign the action again."

-- BEGIN job runner. Each DAW's script must stand alone, so each holds this same text.
local function quote_json(text)
  return '"' .. text:gsub('[\0-\31"\\]', function(c) return ("\\u%04x"):format(c:byte()) end) .. '"'
end

local function to_json(value)
  if type(value) == "string" then return quote_json(value) end
  if type(value) == "boolean" then return tostring(value) end
  if type(value) == "number" then return (("%.17g"):format(value):gsub(",", ".")) end -- whatever the locale
  local parts = {}
  for key, part in pairs(value) do
    if #value > 0 then parts[key] = to_json(part) else parts[#parts + 1] = quote_json(key) .. ": " .. to_json(part) end
  end
  return (#value > 0 and "[%s]" or "{%s}"):format(table.concat(parts, ", "))
end

local function read_file(path)
  local file = io.open(path, "rb")
  if not file then return nil end
  local text = file:read("a")
  file:close()
  return text
end

local function write_file(path, text)
  local file = assert(io.open(path, "wb"))
  assert(file:write(text))
  assert(file:close())
end

local function read_rows(path)
  local rows = {}
  for line in (read_file(path) or ""):gmatch("([^\n]+)\n") do
    local row = {}
    for field in (line .. "\t"):gmatch("([^\t]*)\t") do
      row[#row + 1] = field:gsub("%%(%x%x)", function(code) return string.char(tonumber(code, 16)) end)
    end
    rows[#rows + 1] = row
  end
  return rows
end

local function unique_name(time_format) return os.date(time_format) .. tostring({}):sub(-6) end

local function windows_launcher(words, out)
  local function quote(word) return '"' .. word:gsub("%%", "%%%%") .. '"' end
  local name = unique_name("bleedflow-%Y%m%d%H%M%S-")
  local base = assert(os.getenv("TEMP"), "TEMP is not set.") .. "\\" .. name
  for i, word in ipairs(words) do words[i] = quote(word) end
  write_file(base .. ".cmd", table.concat({
    "@echo off", "chcp 65001 >nul", 'set "PYTHONHOME="', 'set "PYTHONPATH="', 'set "PYTHONIOENCODING=utf-8"',
    table.concat(words, " ") .. ' clean "%~dpn0.json" --out ' .. quote(out) .. ' >"%~dpn0.log" 2>&1',
    '>"%~dpn0.exit" echo %errorlevel%', "",
  }, "\r\n"))
  local command = 'cmd.exe /D /V:OFF /S /C ""%TEMP%\\' .. name .. '.cmd""'
  return { base = base, launcher = base .. ".cmd", command = command }
end

local function posix_launcher(words, out)
  local function quote(word) return "'" .. word:gsub("'", "'\\''") .. "'" end
  local launcher = os.tmpname()
  local base
  for _, folder in ipairs { os.getenv("XDG_RUNTIME_DIR") or "", os.getenv("TMPDIR") or "", "/tmp" } do -- private first
    base = folder .. "/bleedflow-" .. launcher:match("[^/]*$")
    if folder ~= "" and pcall(write_file, base .. ".log", "") then break end
  end
  for i, word in ipairs(words) do words[i] = quote(word) end
  write_file(launcher, table.concat({
    "unset LD_LIBRARY_PATH DYLD_FALLBACK_LIBRARY_PATH PYTHONHOME PYTHONPATH", "export PYTHONIOENCODING=utf-8",
    "base=" .. quote(base),
    table.concat(words, " ") .. ' clean "$base.json" --out ' .. quote(out) .. ' </dev/null >"$base.log" 2>&1',
    'echo $? >"$base.exit"', 'if [ -e "$base.json.cancel" ]; then rm -f "$base".* "$0"; fi', "",
  }, "\n"))
  return { base = base, launcher = launcher, command = '/bin/sh "' .. launcher .. '"' }
end

-- Writes the job, and a launcher that runs bleedflow on it. Users' paths are only ever inside those two files, so the
-- command line that the DAW starts has nothing in it that a shell could misread. Each run has an output folder of its
-- own, so that it never replaces files that an earlier one put on the timeline.
local function prepare_job(job, windows)
  local out = job.folder .. "/cleaned/" .. unique_name("%Y-%m-%d %H.%M.%S ")
  local run = (windows and windows_launcher or posix_launcher)({ table.unpack(COMMAND) }, out)
  run.out = out
  job.format_version, job.progress = 1, true
  write_file(run.base .. ".json", to_json(job))
  return run
end

local function progress_of(run)
  local row = read_rows(run.base .. ".json.progress")[1] or {}
  return tonumber(row[1]) or 0, row[2] or "Starting"
end

local function cancel(run) write_file(run.base .. ".json.cancel", "") end

-- Returns nothing while bleedflow is at work. Then gives the cleaned files by item id, a list of the items that were
-- left alone and the places to listen to, or raises bleedflow's own message.
local function result_of(run)
  local status = (read_file(run.base .. ".exit") or ""):match("^(%-?%d+)%s*\n")
  if not status then return nil end
  local cleaned, left_alone, places, errors = {}, {}, {}, {}
  for _, row in ipairs(read_rows(run.base .. ".json.result")) do
    if row[1] == "cleaned" then cleaned[row[2]] = row[3] end
    if row[1] == "left_alone" then left_alone[#left_alone + 1] = row[3] end
    if row[1] == "listen" then
      places[#places + 1] = { id = row[2], start_s = row[3] / 1e6, stop_s = row[4] / 1e6, name = row[5] }
    end
    if row[1] == "error" then errors[#errors + 1] = row[2]:gsub("^[^\n]*bleedflow%-[%w_-]+%.json: ", "") end
    if row[1] == "format_version" and row[2] ~= "1" then errors[1] = "This script is too old. " .. INSTALL end
  end
  local log = read_file(run.base .. ".log") or ""
  for suffix in (".json .json.result .json.progress .log .exit"):gmatch("%S+") do
    os.remove(run.base .. suffix)
  end
  os.remove(run.launcher)
  if #errors > 0 then error(table.concat(errors, "\n"), 0) end
  if status ~= "0" or not next(cleaned) then
    local missing = status == "127" or status == "9009" or status == "3"
    local said = log:match("Error: (.*)") or ("bleedflow stopped with code " .. status .. ".\n" .. log:sub(-1200))
    error(said .. (missing and "\n" .. INSTALL or ""), 0)
  end
  return cleaned, left_alone, places
end
-- END job runner

local WINDOWS = Session:path():find("^%a:") ~= nil or Session:path():find("^\\\\") ~= nil
local GAIN_HALF_WAY = {
  FadeFast = 0.03, FadeSlow = 0.1, FadeLinear = 0.5, FadeSymmetric = 0.6, FadeConstantPower = 0.71,
}
local FOLDER = Session:path():gsub("[/\\]+$", "")

local function tell(kind, text)
  LuaDialog.Message("bleedflow", text, LuaDialog.MessageType[kind], LuaDialog.ButtonType.Close):run()
end

local function id_of(region) return region:to_stateful():id():to_s() end

-- Returns the selected audio regions, each with its track and its job items: one for each channel.
local function describe_selection()
  local tracks, chosen, items, left_alone = {}, {}, {}, {}
  for route in Session:get_tracks():iter() do tracks[route:to_track():playlist():name()] = route:to_track() end
  local rate = Session:nominal_sample_rate()
  for region in Editor:get_selection().regions:regionlist():iter() do
    local track, audio = tracks[region:playlist():name()], region:to_audioregion()
    local reason = audio:isnil() and "it is MIDI"
      or region:source(0):to_filesource():isnil() and "it is combined from other regions"
    if reason then
      left_alone[#left_alone + 1] = ('"%s" on %s is left alone: %s'):format(region:name(), track:name(), reason)
    else
      local old = { region = region, track = track, items = {} }
      chosen[#chosen + 1] = old
      for channel = 1, audio:n_channels() do
        local source = region:source(channel - 1):to_filesource()
        old.items[channel] = {
          id = tostring(#items + 1), file = source:path(), channels = { source:channel() + 1 },
          track = track:name(), track_channel = channel, lane = tostring(region:muted()),
          position_s = region:position():samples() / rate, offset_s = region:start():samples() / rate,
          length_s = region:length():samples() / rate,
        }
        items[#items + 1] = old.items[channel]
      end
    end
  end
  return chosen, items, left_alone
end

local function wait_for(run)
  local starter = assert(io.popen(WINDOWS and 'start "" /MIN ' .. run.command or run.command .. " >/dev/null 2>&1 &"))
  starter:close()
  local window = LuaDialog.ProgressWindow("bleedflow", true)
  local ok, cleaned, left_alone, places
  repeat
    ARDOUR.LuaAPI.usleep(50000)
    local percent, work = progress_of(run)
    if window:progress(percent / 100, work) then
      window:done()
      return cancel(run)
    end
    ok, cleaned, left_alone, places = pcall(result_of, run)
  until cleaned
  window:done()
  if not ok then error(cleaned, 0) end
  return cleaned, left_alone, places
end

-- Copies files into the session, and returns the new regions by name.
local function import(paths, mode)
  local files, seen, regions = C.StringVector(), {}, {}
  for _, path in ipairs(paths) do files:push_back(path) end
  for id in ARDOUR.RegionFactory.regions():iter() do seen[id:to_s()] = true end
  Editor:do_import(files, mode, Editing.ImportAsRegion, ARDOUR.SrcQuality.SrcBest,
    ARDOUR.MidiTrackNameSource.SMFTrackName, ARDOUR.MidiTempoMapDisposition.SMFTempoIgnore,
    Temporal.timepos_t(0), ARDOUR.PluginInfo(), ARDOUR.Track(), false)
  for id, region in ARDOUR.RegionFactory.regions():iter() do
    if not seen[id:to_s()] then regions[#regions + 1] = region end
  end
  table.sort(regions, function(a, b) return tonumber(id_of(a)) < tonumber(id_of(b)) end)
  return regions
end

-- Returns a region of whole cleaned files with the channels of `old`. Each file is imported once.
local function whole_region(old, cleaned, imported)
  local paths = {}
  for _, item in ipairs(old.items) do
    if not cleaned[item.id] then return nil end
    if cleaned[item.id] ~= paths[#paths] then paths[#paths + 1] = cleaned[item.id] end
  end
  local mono = #old.items == 1
  local mode = mono and "ImportDistinctChannels" or #paths > 1 and "ImportMergeFiles" or "ImportDistinctFiles"
  local key = mode .. table.concat(paths, "\n")
  imported[key] = imported[key] or import(paths, Editing[mode])
  local whole = imported[key][mono and old.items[1].channels[1] or 1]
  if not whole or whole:to_audioregion():n_channels() ~= #old.items then
    error("Ardour could not import " .. paths[1] .. ' with the channels of "' .. old.region:name() .. '".', 0)
  end
  if whole:source(0):length():samples() ~= old.region:source(0):length():samples() then -- the import resampled it
    error(old.items[1].file .. " has another sample rate than the session. Import it as a copy first.", 0)
  end
  return whole
end

-- Scripts can set fades but not read them, so they are read from a snapshot that is removed at once.
local function session_text()
  local name = "bleedflow-" .. os.time()
  Session:save_state(name, false, false, false, false, false)
  local path = FOLDER .. "/" .. name
  if WINDOWS and path:find("[\128-\255]") then -- there Lua cannot open a path in UTF-8, but cmd can be told to
    local from = path:gsub("/", "\\"):gsub("%%", "%%%%")
    path = os.getenv("TEMP") .. "\\" .. name
    write_file(path .. ".cmd", table.concat({
      "@echo off", "chcp 65001 >nul", 'move /Y "' .. from .. '.ardour" "%~dpn0.ardour"', 'del "' .. from .. '.history"', "",
    }, "\r\n"))
    local mover = assert(io.popen('cmd.exe /D /V:OFF /S /C ""%TEMP%\\' .. name .. '.cmd""'))
    mover:read("a")
    mover:close()
    os.remove(path .. ".cmd")
  end
  local text = read_file(path .. ".ardour")
  os.remove(path .. ".ardour")
  os.remove(path .. ".history")
  return assert(text, "Ardour could not save a snapshot of the session.")
end

-- Returns a fade's length in samples and its shape, which shows in its gain half way. Nothing for the default fade.
local function fade_of(text, region, kind)
  local start = text:find(' id="' .. id_of(region) .. '"', text:find("<Playlists>", 1, true), true)
  local chunk = text:sub(start, (text:find("</Region>", start, true)))
  local events = (chunk:match("<" .. kind .. ">(.-)</" .. kind .. ">") or ""):match("<events>(.-)</events>")
  local times, gains = {}, {}
  for time, gain in (events or ""):gmatch("a(%d+) (%S+)") do
    times[#times + 1], gains[#gains + 1] = tonumber(time), tonumber(gain)
  end
  if #times < 2 then return nil end
  local after = 2
  while times[after] < times[#times] / 2 do after = after + 1 end
  local share = (times[#times] / 2 - times[after - 1]) / (times[after] - times[after - 1])
  local gain = gains[after - 1] + share * (gains[after] - gains[after - 1])
  local shape = "FadeLinear"
  for name, usual in pairs(GAIN_HALF_WAY) do
    if math.abs(usual - gain) < math.abs(GAIN_HALF_WAY[shape] - gain) then shape = name end
  end
  local seconds = times[#times] / tonumber(text:match('superclocks%-per%-second="(%d+)"'))
  return math.floor(seconds * Session:nominal_sample_rate() + 0.5), ARDOUR.FadeShape[shape]
end

local function region_like(old, whole, text)
  local new = ARDOUR.RegionFactory.clone_region(whole, true, false)
  local from, to = old:to_audioregion(), new:to_audioregion()
  new:set_length(old:length()) -- before the start, which is refused if the region would pass the file's end
  new:set_start(old:start())
  new:set_name(old:name() .. " (cleaned)")
  new:set_muted(old:muted())
  new:set_opaque(old:opaque())
  local file_gain = old:source(0):to_filesource():gain() / new:source(0):to_filesource():gain()
  to:set_scale_amplitude(from:scale_amplitude() * file_gain)
  for side, kind in pairs { fade_in = "FadeIn", fade_out = "FadeOut" } do
    local length, shape = fade_of(text, old, kind)
    if length then
      to["set_" .. side .. "_length"](to, length)
      to["set_" .. side .. "_shape"](to, shape)
    end
    to["set_" .. side .. "_active"](to, from[side .. "_active"](from))
  end
  to:envelope():clear_list()
  for point in from:envelope():events():iter() do to:envelope():add(point.when, point.value, false, false) end
  to:set_envelope_active(from:envelope_active())
  return new
end

-- Moves a track to a new playlist, on which `replacements` (by region id) stand in for their originals.
local function switch_playlist(track, replacements)
  local old_regions = {}
  for region in track:playlist():region_list():iter() do old_regions[#old_regions + 1] = region end
  table.sort(old_regions, function(a, b) return a:layer() < b:layer() end)
  track:use_copy_playlist()
  local playlist, copies = track:playlist(), {}
  local name, number = track:name() .. " cleaned", 1
  while not Session:playlists():by_name(name):isnil() do
    number = number + 1
    name = ("%s cleaned %d"):format(track:name(), number)
  end
  playlist:set_name(name)
  playlist:to_stateful():clear_changes()
  for region in playlist:region_list():iter() do copies[#copies + 1] = region end
  for _, region in ipairs(copies) do playlist:remove_region(region) end
  for _, old in ipairs(old_regions) do -- from the bottom up, which keeps the layers
    local new = replacements[id_of(old)] or ARDOUR.RegionFactory.clone_region(old, true, false)
    playlist:add_region(new, old:position(), 1, false)
    new:set_locked(old:locked())
  end
  Session:add_stateful_diff_command(playlist:to_statefuldestructible())
end

-- Ranges, because they are the only markers that a script can add without an undo step for each.
local function add_markers(places)
  local function at(seconds) return Temporal.timepos_t(math.floor(seconds * Session:nominal_sample_rate() + 0.5)) end
  for _, place in ipairs(places) do
    Session:locations():add_range(at(place.start_s), at(place.stop_s)):set_name(place.name)
  end
end

local function remove_bleed()
  local chosen, items, left_alone = describe_selection()
  if #items == 0 then
    error("Select the audio regions of a recording, on two or more tracks. " .. table.concat(left_alone, "\n"), 0)
  end
  local job = { name = Session:name(), folder = FOLDER, items = items }
  local cleaned, refused, places = wait_for(prepare_job(job, WINDOWS))
  if not cleaned then return end
  table.move(refused, 1, #refused, #left_alone + 1, left_alone)

  -- First all that can fail. An import is also an undo step of its own, and so must come before ours.
  local text, imported, tracks, replacements = session_text(), {}, {}, {}
  for _, old in ipairs(chosen) do
    local whole = whole_region(old, cleaned, imported)
    if whole then
      replacements[id_of(old.region)] = region_like(old.region, whole, text)
      tracks[old.track:name()] = old.track
    end
  end
  Session:begin_reversible_command("remove bleed")
  for _, track in pairs(tracks) do switch_playlist(track, replacements) end
  if not Session:abort_empty_reversible_command() then Session:commit_reversible_command(nil) end
  add_markers(places)
  if #left_alone > 0 then tell("Info", table.concat(left_alone, "\n")) end
end

local ok, message = pcall(remove_bleed) -- an error that gets out would empty the action's slot
if not ok then tell("Error", tostring(message) .. "\n\nThe tracks have not been changed.") end

end end
