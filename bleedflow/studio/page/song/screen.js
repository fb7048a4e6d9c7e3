// Puts the screen of one song together, and keeps its sound in step with its corrections.

import { ask } from "../api.js";
import { clock } from "../canvas.js";
import { byId, oneAtATime, press, same, say } from "../dom.js";
import { Desk } from "../sound/desk.js";
import { Player } from "../sound/player.js";
import { actionsOn } from "./actions.js";
import { Corrections } from "./corrections.js";
import { setUpInspector } from "./inspector.js";
import { setUpKeys } from "./keys.js";
import { setUpLanes } from "./lanes.js";
import { setUpPictures } from "./pictures.js";
import { setUpRuler } from "./ruler.js";
import { setUpSaving } from "./saving.js";
import { setUpSetlist } from "./setlist.js";
import { View } from "./view.js";

const WARM_AHEAD_S = 7; // further than the player fetches, and less than one of the server's blocks
const WARM_REST_MS = 1000;
const DRAG_REST_MS = 80; // so that a slider's drag does not have each of its steps rendered

/** What the lanes and the player were built for. */
const outline = (song) => [song.sample_rate, song.n_samples, song.tracks.map((track) => [track.name, track.channels])];

export async function showSong(song, signal) {
  document.title = `${song.name} · bleedflow studio`;
  say(byId("song-name"), song.name);
  song.is_live = true;
  const corrections = new Corrections(song, song.draft?.edits);
  const request = (name, body) => ask(name, { song: song.name, edits: corrections.edits, ...body }, { signal });
  const player = await Player.open(song, (tracks, start, stop) => request("audio", { tracks, start, stop }), signal);
  const isRedone = (track) => Object.keys(corrections.editsOf(track)).some((key) => key !== "passages");
  const [view, desk] = [new View(song.n_samples / song.sample_rate), new Desk(player, song, isRedone)];
  const parts = { song, corrections, request, player, view, desk, signal };
  parts.actions = actionsOn(parts);

  // First, so that no other part meets a passage that undo has taken away.
  corrections.addEventListener("change", () => {
    if (view.passage >= corrections.now[view.track].passages.length) view.passage = null;
  });
  const lanes = setUpLanes(parts);
  const pictures = setUpPictures(parts, lanes);
  setUpRuler(parts);
  setUpSetlist(parts);
  setUpInspector(parts);
  setUpTransport(parts);
  setUpKeys(parts, setUpSaving(parts, reload));
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.addEventListener("click", ({ target }) => target.matches("button") && dialog.close(target.value));
  }

  const changed = new Set();
  const rehear = oneAtATime(async () => {
    const names = [...changed].map((track) => song.tracks[track].name);
    const tracks = [...song.tracks.keys()].filter(
      (track) => changed.has(track) || song.tracks[track].copies.some((name) => names.includes(name)),
    );
    changed.clear();
    if (!tracks.length) return;
    desk.forget(tracks);
    player.refresh(tracks);
    pictures.renewSoon(tracks);
  }, DRAG_REST_MS);
  corrections.addEventListener("change", ({ detail }) => {
    for (const track of detail) changed.add(track);
    rehear();
  });

  async function reload(editsToKeep) {
    const fresh = await request("song");
    if (!same(outline(fresh), outline(song))) return dispatchEvent(new Event("hashchange"));
    Object.assign(song, fresh);
    corrections.rebase(editsToKeep());
    for (const track of song.tracks.keys()) changed.add(track);
    await rehear();
    view.choose(view.track, view.passage);
  }

  // The server prepares the chosen track around the cursor, so that a new amount is heard at once.
  const warm = oneAtATime(async () => {
    if (!parts.actions.canCorrect(view.track)) return;
    const { is_live } = await request("warm", {
      track: view.track,
      places: [player.sampleIn(0), player.sampleIn(WARM_AHEAD_S)],
    });
    if (is_live === song.is_live) return;
    song.is_live = is_live;
    view.choose(view.track, view.passage);
  }, WARM_REST_MS);
  const startWarming = () => {
    player.addEventListener("move", warm);
    view.addEventListener("choose", warm);
    warm();
  };
  player.addEventListener("chunk", startWarming, { once: true });

  let shown = null;
  view.addEventListener("choose", () => {
    if (shown !== null && shown !== view.track) lanes[view.track].scrollIntoView({ block: "nearest" });
    shown = view.track;
  });
  const first = song.tracks.findIndex((track) =>
    song.places.length ? track.name === song.places[0].track : track.leaks.length,
  );
  view.choose(Math.max(0, first));
  desk.update();
}

function setUpTransport({ view, player, desk, actions }) {
  const modes = [...byId("modes").children];
  const on = (id, handle) => byId(id).addEventListener("click", handle);
  on("play", () => player.play(!player.isPlaying));
  on("loop", actions.toggleLoop);
  on("match", actions.toggleMatch);
  on("zoom-in", () => view.zoom(2, player.seconds));
  on("zoom-out", () => view.zoom(0.5, player.seconds));
  on("zoom-all", () => view.show(0, view.length));
  for (const button of modes) button.addEventListener("click", () => desk.set(null, { mode: button.dataset.mode }));
  byId("volume").addEventListener("input", ({ target }) => {
    desk.volumeDb = target.valueAsNumber;
    desk.update();
  });

  function show() {
    press(byId("play"), player.isPlaying);
    byId("play").classList.toggle("waiting", player.isWaiting);
    press(byId("loop"), player.loop !== null);
    say(byId("clock"), clock(player.seconds, 1));
  }
  player.addEventListener("move", show);
  desk.addEventListener("change", () => {
    const holdsForAll = (mode) => desk.strips.every((strip) => strip.mode === mode);
    for (const button of modes) press(button, holdsForAll(button.dataset.mode));
    press(byId("match"), desk.matchesLevels);
    byId("volume").title = byId("volume").ariaValueText = `${desk.volumeDb} dB`;
    show();
  });
}
