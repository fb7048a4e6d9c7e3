// What the user can do to a song, whether by a button, a drag or a key.

import { clamp } from "../dom.js";
import { STEPS, depthOf, stepOf } from "./amount.js";
import { SHORTEST_PASSAGE_S, roundTime } from "./stretches.js";

const NEW_STRETCH_S = 4; // of a loop or a passage that is made by a key
const LEAD_S = 0.5; // of what comes before and after a place

export function actionsOn({ song, view, player, desk, corrections }) {
  const controls = () => corrections.now[view.track];
  const passage = () => controls().passages[view.passage];
  const fromHere = () => [player.seconds, Math.min(view.length, player.seconds + NEW_STRETCH_S)];
  let [lastLoop, lastPlace] = [null, -1];

  const actions = {
    canCorrect: (track) => song.tracks[track].leaks.length > 0,
    depth: () => depthOf(controls(), passage()),
    toggle: (key, track = view.track) => desk.set(track, { [key]: !desk.strips[track][key] }),

    seek(seconds) {
      player.seek(seconds);
      view.reveal(player.seconds);
    },

    loop(start, stop) {
      player.loop = lastLoop = [start, stop];
      if (player.seconds < player.loop[0] || player.seconds >= player.loop[1]) actions.seek(start);
      desk.update();
    },

    /** Loop the chosen passage, or else what was looped last. */
    toggleLoop() {
      const ends = passage() ? [passage().from, passage().to ?? view.length] : (lastLoop ?? fromHere());
      if (!player.loop) return actions.loop(...ends);
      player.loop = null;
      desk.update();
    },

    loopFromHere: () => actions.loop(player.seconds, player.loop?.[1] > player.seconds ? player.loop[1] : view.length),
    loopToHere: () => actions.loop(player.loop?.[0] < player.seconds ? player.loop[0] : 0, player.seconds),

    toggleMatch() {
      desk.matchesLevels = !desk.matchesLevels;
      desk.update();
    },

    visit(number = (lastPlace + 1) % song.places.length) {
      const place = song.places[number];
      if (!place) return;
      lastPlace = number;
      view.choose(song.tracks.findIndex(({ name }) => name === place.track));
      actions.loop(Math.max(0, place.time_s - LEAD_S), place.stop_s + LEAD_S);
      actions.seek(player.loop[0]);
      player.play(true);
    },

    chooseTrack: (by) => view.choose(clamp(view.track + by, 0, song.tracks.length - 1)),

    choosePassage(number) {
      view.choose(view.track, number);
      if (passage()) actions.seek(passage().from);
    },

    /** With no ends given, it takes those of the loop, or begins at the cursor. */
    addPassage(...ends) {
      if (!actions.canCorrect(view.track)) return;
      const [start, stop] = ends.length ? ends : (player.loop ?? fromHere());
      const from = Math.max(0, Math.min(start, view.length - SHORTEST_PASSAGE_S));
      const added = { from: roundTime(from), to: roundTime(Math.max(stop, from + SHORTEST_PASSAGE_S)) };
      corrections.set(view.track, {
        passages: [...controls().passages, controls().clean ? added : { ...added, clean: true }],
      });
      view.choose(view.track, controls().passages.length - 1);
      actions.loop(added.from, added.to);
    },

    deletePassage() {
      const number = view.passage;
      if (number === null) return;
      view.choose(view.track);
      corrections.setPassage(view.track, number, null);
    },

    /** Set amounts of the chosen passage or track. If that was not being cleaned, it now is. */
    setDepth(values, gesture = null) {
      const all = actions.depth().clean || "fade_ms" in values ? values : { ...values, clean: true };
      if (view.passage === null) corrections.set(view.track, all, gesture);
      else corrections.setPassage(view.track, view.passage, all, gesture);
    },

    stepAmount(by) {
      if (actions.canCorrect(view.track))
        actions.setDepth(STEPS[clamp(stepOf(actions.depth()) + by, 0, STEPS.length - 1)]);
    },
  };
  return actions;
}
