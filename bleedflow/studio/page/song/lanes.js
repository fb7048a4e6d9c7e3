// A lane for each track: its strip of the desk, its places to listen, and its passages.

import { clock } from "../canvas.js";
import { byId, copyOf, make, press, say } from "../dom.js";
import { FADER_OFF_DB } from "../sound/desk.js";
import { depthOf, inWords } from "./amount.js";
import { setsSomething } from "./corrections.js";
import { drawOn, matched, movable } from "./stretches.js";

export const roleName = (role) => (role === "di" ? "DI" : role);

export function setUpLanes(parts) {
  const { song, view, desk, corrections } = parts;
  const lanes = song.tracks.map((_, track) => laneOf(parts, track));
  byId("lanes").replaceChildren(...lanes);
  const show = () => {
    for (const [track, lane] of lanes.entries()) {
      showHead(parts, lane, track);
      showMarks(parts, lane, track);
    }
  };
  for (const source of [desk, corrections]) source.addEventListener("change", show);
  view.addEventListener("move", show);
  view.addEventListener("choose", show);
  return lanes;
}

function laneOf(parts, track) {
  const { song, view, desk, player, actions } = parts;
  const [lane, { name, short }] = [copyOf("lane"), song.tracks[track]];
  const control = (selector, label, kind, handle) => {
    const element = Object.assign(lane.querySelector(selector), { ariaLabel: `${label} ${name}`, title: label });
    element.addEventListener(kind, () => handle(element));
    return element;
  };
  lane.ariaLabel = name;
  Object.assign(
    control(".choose", "Choose", "click", () => view.choose(track)),
    { title: name },
  ).firstChild.append(short);
  control(".mute", "Mute", "click", () => actions.toggle("isMuted", track));
  control(".solo", "Solo", "click", () => actions.toggle("isSoloed", track));
  for (const mode of ["Original", "Cleaned", "Removed"]) {
    control(`.${mode.toLowerCase()}`, mode, "click", ({ dataset }) => desk.set(track, { mode: dataset.mode }));
  }
  control(".fader", "Fader", "input", ({ valueAsNumber }) => desk.set(track, { faderDb: valueAsNumber }));
  control(".fader", "Fader", "dblclick", () => desk.set(track, { faderDb: 0 }));

  drawOn(lane.querySelector(".strip"), view, {
    drawn(...ends) {
      view.choose(track);
      if (actions.canCorrect(track)) actions.addPassage(...ends);
      else actions.loop(...ends);
    },
    clicked(seconds) {
      view.choose(track);
      player.seek(seconds);
    },
  });
  return lane;
}

function showHead({ song, view, desk, corrections }, lane, track) {
  const [strip, { role }, part] = [desk.strips[track], corrections.now[track], (name) => lane.querySelector(name)];
  const edits = corrections.editsOf(track);
  const isDoubtful = song.tracks[track].doubtful && !("role" in edits || "source" in edits);
  lane.classList.toggle("silent", !desk.isHeard(strip));
  lane.classList.toggle("edited", Object.keys(edits).length > 0);
  lane.classList.toggle("chosen", view.track === track);
  press(part(".choose"), view.track === track);
  press(part(".mute"), strip.isMuted);
  press(part(".solo"), strip.isSoloed);
  for (const button of lane.querySelectorAll("[data-mode]")) press(button, button.dataset.mode === strip.mode);
  const level = strip.faderDb > FADER_OFF_DB ? `${strip.faderDb} dB` : "off";
  Object.assign(part(".fader"), { value: strip.faderDb, ariaValueText: level, title: `Fader: ${level}` });
  part(".chip").className = `chip ${isDoubtful ? "doubtful" : role}`;
  say(part(".chip"), roleName(role) + (isDoubtful ? "?" : ""));
  // Tab passes through the chosen lane alone, or a song of many tracks would have hundreds of stops.
  for (const stop of lane.querySelectorAll(".knobs :is(button, input)")) stop.tabIndex = view.track === track ? 0 : -1;
}

function showMarks(parts, lane, track) {
  const { song, view, corrections, actions } = parts;
  const [marks, controls] = [lane.querySelector(".marks"), corrections.now[track]];
  const passages = matched(marks, "passage", controls.passages.length, (number) => passageOf(parts, track, number));
  passages.forEach((element, number) => {
    const passage = controls.passages[number];
    const [depth, to] = [depthOf(controls, passage), passage.to ?? view.length];
    const words = setsSomething(passage)
      ? inWords(depth) + (depth.decay_ms ? `, decay ${depth.decay_ms} ms` : "")
      : "As the track";
    view.lay(element, passage.from, to);
    say(element.firstChild, words);
    element.ariaLabel = element.title = `Passage from ${clock(passage.from, 2)} to ${clock(to, 2)}: ${words}`;
    press(element, view.track === track && view.passage === number);
  });
  const own = [...song.places.entries()].filter(([, place]) => place.track === song.tracks[track].name);
  matched(marks, "place", own.length, () => make("div", {}, make("button", { tabIndex: -1 }))).forEach(
    (element, at) => {
      const [number, place] = own[at];
      view.lay(element, place.time_s, place.stop_s);
      const title = `Place ${number + 1}: ${place.reason}`;
      Object.assign(element.firstChild, {
        textContent: number + 1,
        title,
        ariaLabel: title,
        onclick: () => actions.visit(number),
      });
    },
  );
}

function passageOf(parts, track, number) {
  const { view, corrections } = parts;
  return movable(parts, {
    current: () => ({ to: view.length, ...corrections.now[track].passages[number] }),
    set: (ends, gesture) => corrections.setPassage(track, number, ends, gesture),
    choose: () => view.choose(track, number),
  });
}
