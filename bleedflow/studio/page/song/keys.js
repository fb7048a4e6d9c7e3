// The keys, and the list of them that the page shows.

import { MODES } from "../canvas.js";
import { byId, make } from "../dom.js";

const SHOWN_AS = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
const SEEK_S = 2;
const SEEK_FAR_S = 10;

export function setUpKeys({ view, player, desk, corrections, actions, signal }, save) {
  // Each has its keys, what they do, and a function of the number of the key that was pressed.
  const keys = [
    [[" "], "Play or pause", () => player.play(!player.isPlaying)],
    [["1", "2", "3"], "All tracks: original, cleaned, removed", (at) => desk.set(null, { mode: MODES[at] })],
    [["Q", "W", "E"], "The same for the chosen track", (at) => desk.set(view.track, { mode: MODES[at] })],
    [["M", "S"], "Mute it, or solo it", (at) => actions.toggle(at ? "isSoloed" : "isMuted")],
    [["G"], "Match levels", actions.toggleMatch],
    [["ArrowUp", "ArrowDown"], "Choose a track", (at) => actions.chooseTrack(2 * at - 1)],
    [
      ["ArrowLeft", "ArrowRight"],
      "Go back or on, further with Shift",
      (at, far) => actions.seek(player.seconds + (2 * at - 1) * (far ? SEEK_FAR_S : SEEK_S)),
    ],
    [["Home"], "Go to the start", () => actions.seek(0)],
    [["N"], "Play the next place to listen", () => actions.visit()],
    [["L"], "Loop on or off", actions.toggleLoop],
    [["I", "O"], "Start or end the loop here", (at) => (at ? actions.loopToHere() : actions.loopFromHere())],
    [["+", "-", "0"], "Zoom in, out, or to the whole song", (at) => view.zoom([2, 0.5, 1e-9][at], player.seconds)],
    [["P"], "Make a passage of the loop", () => actions.addPassage()],
    [["Delete", "Backspace"], "Delete the chosen passage", actions.deletePassage],
    [["Escape"], "Choose the whole track", () => view.choose(view.track)],
    [[",", "."], "Remove less, or more", (at) => actions.stepAmount(2 * at - 1)],
    [
      ["Ctrl+Z", "Ctrl+Y"],
      "Undo, or redo",
      (at, isShifted) => (at || isShifted ? corrections.redo() : corrections.undo()),
    ],
    [["Ctrl+S"], "Save", save],
    [["?"], "Show this list", () => byId("keys").showModal()],
  ];
  byId("keys")
    .querySelector("dl")
    .append(
      ...keys.flatMap(([names, words]) => [
        make("dt", {}, ...names.map((name) => make("kbd", {}, SHOWN_AS[name] ?? name))),
        make("dd", {}, words),
      ]),
    );
  byId("show-keys").addEventListener("click", () => byId("keys").showModal());

  addEventListener(
    "keydown",
    (event) => {
      const letter = { "=": "+" }[event.key] ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
      const name = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + letter;
      const [names, , act] = keys.find(([each]) => each.includes(name)) ?? [];
      if (
        !act ||
        event.altKey ||
        event.defaultPrevented ||
        document.querySelector("dialog[open]") ||
        belongsTo(event.target, name)
      )
        return;
      event.preventDefault();
      act(names.indexOf(name), event.shiftKey);
    },
    { signal },
  );
}

/** Whether the control that has the focus needs this key for itself. */
function belongsTo(target, name) {
  if (target.matches("[type=number]")) return !name.startsWith("Ctrl+") && name !== " ";
  if (target.matches("[type=text]")) return name !== "Ctrl+S";
  if (target.matches("select")) return !name.startsWith("Ctrl+");
  if (target.matches("[type=range]")) return name.startsWith("Arrow") || name === "Home";
  return name === " " && target.matches("button:not(.passage), summary, [type=checkbox]");
}
