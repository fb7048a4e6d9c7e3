-- @description bleedflow: remove bleed from the selected items
-- @author bleedflow
-- @version 1.1
-- @about
--   Select the items of a multitrack recording, and run this action. bleedflow removes the bleed between them in the
--   background, and each item gets a new, active take. The original takes stay, and one undo removes the new ones.
--   Markers show where to listen first.
--
--   It needs the bleedflow program. `bleedflow plugins install reaper` installs this script with the path filled in.

local COMMAND = { "bleedflow" }
local INSTALL = "Run `bleedflow plugins install reaper` in a terminal."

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

local TAKE_VALUES = { "D_PLAYRATE", "D_PITCH", "B_PPITCH", "I_PITCHMODE", "D_VOL", "D_PAN", "D_PANLAW", "I_CHANMODE" }
local item_value, take_value = reaper.GetMediaItemInfo_Value, reaper.GetMediaItemTakeInfo_Value
local project, project_file = reaper.EnumProjects(-1, "")

local function say(text) reaper.ShowConsoleMsg(text .. "\n") end
local function name_of(take) return (select(2, reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", "", false))) end

local function origin_of(item, offset) return item_value(item, "D_POSITION") - offset end

local function channels_of(take)
  local mode = math.floor(take_value(take, "I_CHANMODE"))
  if mode >= 67 then return { mode - 66, mode - 65 } end
  if mode >= 3 then return { mode - 2 } end
end

-- Returns the file that a take plays and its offset into that file, or nil and why it cannot be cleaned.
local function file_of(item, take)
  if reaper.TakeIsMIDI(take) then return nil, "it is MIDI" end
  local markers = reaper.GetTakeNumStretchMarkers and reaper.GetTakeNumStretchMarkers(take) or 0
  if math.abs(take_value(take, "D_PLAYRATE") - 1) > 1e-9 or markers > 0 then return nil, "it is stretched" end
  if item_value(item, "B_ALLTAKESPLAY") == 1 then return nil, "it plays all its takes at once" end
  if take_value(take, "I_CHANMODE") > 130 then return nil, "it plays a channel past 64" end
  local source, offset = reaper.GetMediaItemTake_Source(take), take_value(take, "D_STARTOFFS")
  while reaper.GetMediaSourceParent(source) do
    local _, start, length, reversed = reaper.PCM_Source_GetSectionInfo(source)
    if reversed then return nil, "it is reversed" end
    -- A script cannot make a section, so the new take plays the same stretch of the whole file.
    if offset < 0 or offset + item_value(item, "D_LENGTH") > length + 1e-6 then
      return nil, "it runs past the ends of its section"
    end
    source, offset = reaper.GetMediaSourceParent(source), offset + start
  end
  local path = reaper.GetMediaSourceFileName(source, "")
  if path == "" then return nil, "it is not an audio file" end
  return path, offset
end

local function describe_selection()
  local chosen, items, left_alone = {}, {}, {}
  for index = 0, reaper.CountSelectedMediaItems(project) - 1 do
    local item = reaper.GetSelectedMediaItem(project, index)
    local take, track = reaper.GetActiveTake(item), reaper.GetMediaItem_Track(item)
    local _, track_name = reaper.GetTrackName(track)
    local label, path, offset
    if take then label, path, offset = ('"%s" on %s'):format(name_of(take), track_name), file_of(item, take) end
    if path then
      chosen[#chosen + 1] = { item = item, take = take, path = path, label = label, origin_s = origin_of(item, offset) }
      items[#chosen] = {
        id = tostring(#chosen), file = path, track = track_name, track_id = tostring(track),
        position_s = item_value(item, "D_POSITION"), offset_s = offset, length_s = item_value(item, "D_LENGTH"),
        channels = channels_of(take),
        lane = ("%s %s"):format(item_value(item, "B_MUTE"), item_value(item, "F_FREEMODE_Y")),
      }
    elseif take then
      left_alone[#left_alone + 1] = label .. " is left alone: " .. offset
    end
  end
  return chosen, items, left_alone
end

local function add_take(old, source, offset)
  local take = reaper.AddTakeToMediaItem(old.item)
  reaper.SetMediaItemTake_Source(take, source)
  reaper.SetMediaItemTakeInfo_Value(take, "D_STARTOFFS", offset)
  for _, key in ipairs(TAKE_VALUES) do reaper.SetMediaItemTakeInfo_Value(take, key, take_value(old.take, key)) end
  reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", name_of(old.take) .. " (cleaned)", true)
  for effect = 0, (reaper.TakeFX_CopyToTake and reaper.TakeFX_GetCount(old.take) or 0) - 1 do
    reaper.TakeFX_CopyToTake(old.take, effect, take, effect, false)
  end
  if reaper.CountTakeEnvelopes and reaper.CountTakeEnvelopes(old.take) > 0 then
    say("Check " .. old.label .. ": its take envelopes stay with the original take.")
  end
  reaper.SetActiveTake(take)
  reaper.UpdateItemInProject(old.item)
end

-- Draws the new waveforms a slice at a time, so that REAPER stays responsive.
local function build_peaks(added, index, started)
  local new = added[index]
  if not new then return reaper.UpdateArrange() end
  local busy = reaper.ValidatePtr2(project, new.source, "PCM_source*")
    and reaper.PCM_Source_BuildPeaks(new.source, started and 1 or 0) ~= 0
  if started and not busy and reaper.ValidatePtr2(project, new.source, "PCM_source*") then
    reaper.PCM_Source_BuildPeaks(new.source, 2)
  end
  reaper.defer(function() build_peaks(added, busy and index or index + 1, busy) end)
end

local function add_markers(new, places)
  local moved_s = origin_of(new.old.item, new.offset) - new.old.origin_s -- while bleedflow was at work
  for _, place in ipairs(places) do
    if place.id == new.id then reaper.AddProjectMarker(project, false, place.start_s + moved_s, 0, place.name, -1) end
  end
end

local function add_takes(chosen, cleaned, left_alone, places)
  if not reaper.ValidatePtr2(0, project, "ReaProject*") then error("The project was closed meanwhile.", 0) end
  local added = {}
  for index, old in ipairs(chosen) do -- first all that can fail, so that a failure changes nothing
    local file, path, offset = cleaned[tostring(index)], nil, nil
    if reaper.ValidatePtr2(project, old.item, "MediaItem*") and reaper.GetActiveTake(old.item) == old.take then
      path, offset = file_of(old.item, old.take) -- it may have been trimmed meanwhile
    end
    if file and path == old.path then
      local source = reaper.file_exists(file) and reaper.PCM_Source_CreateFromFile(file)
      if not source then error("REAPER cannot open " .. file, 0) end
      added[#added + 1] = { id = tostring(index), old = old, source = source, offset = offset }
    elseif file then
      left_alone[#left_alone + 1] = old.label .. " is left alone: it was changed or removed meanwhile"
    end
  end
  if #added > 0 then
    reaper.Undo_BeginBlock2(project)
    for _, new in ipairs(added) do
      add_take(new.old, new.source, new.offset)
      add_markers(new, places)
    end
    reaper.Undo_EndBlock2(project, "Remove bleed", -1)
    reaper.UpdateArrange()
    if reaper.PCM_Source_BuildPeaks then build_peaks(added, 1, false) end
  end
  for _, line in ipairs(left_alone) do say(line) end
  return #added
end

local function guarded(work)
  local ok, message = pcall(work)
  if not ok then reaper.ShowMessageBox(tostring(message) .. "\n\nThe project has not been changed.", "bleedflow", 0) end
end

guarded(function()
  local chosen, items, left_alone = describe_selection()
  if #items == 0 then
    error("Select the audio items of a recording, on two or more tracks. " .. table.concat(left_alone, "\n"), 0)
  end
  local folder, name = project_file:match("^(.*)[/\\]([^/\\]*)%.[^.]*$")
  folder = folder or reaper.GetProjectPath("")
  local windows = reaper.GetOS():find("^Win") ~= nil
  local run = prepare_job({ name = name or "REAPER", folder = folder, items = items }, windows)
  if not reaper.ExecProcess(run.command, windows and -2 or -1) then error("Cannot start " .. run.command, 0) end
  say(("bleedflow is cleaning %d items. To cancel, run the action again and choose to end it."):format(#items))
  local shown, looked_at = nil, -math.huge
  reaper.atexit(function() if read_file(run.launcher) then cancel(run) end end)

  local function wait()
    if reaper.time_precise() - looked_at > 0.2 then
      looked_at = reaper.time_precise()
      local percent, work = progress_of(run)
      local cleaned, refused, places = result_of(run)
      if cleaned then
        table.move(refused, 1, #refused, #left_alone + 1, left_alone)
        local added = add_takes(chosen, cleaned, left_alone, places)
        return say(("Added %d cleaned takes. The report is in %s"):format(added, run.out))
      end
      if shown ~= work .. percent // 10 then say(("%3d%% %s"):format(percent, work)) end
      shown = work .. percent // 10
    end
    reaper.defer(function() guarded(wait) end)
  end
  wait()
end)
