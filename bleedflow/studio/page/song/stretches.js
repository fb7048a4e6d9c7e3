// Stretches of the timeline that can be moved by the pointer or the keys: a track's passages, and a show's songs.

import { clamp, drag, make } from "../dom.js";

export const SHORTEST_PASSAGE_S = 0.05;
const EDGE_PX = 7;
const NUDGE = 0.005; // of the view's length, for an arrow key

export const roundTime = (seconds) => Math.round(100 * seconds) / 100;

/** Elements are reused, so that one which is being dragged or has the focus stays. */
export function matched(marks, className, count, build) {
  const found = [...marks.getElementsByClassName(className)];
  for (const surplus of found.splice(count)) surplus.remove();
  while (found.length < count) found.push(marks.appendChild(Object.assign(build(found.length), { className })));
  return found;
}

/** Let a new stretch be drawn on `strip`. `drawn` gets its two ends, and `clicked` the time of a mere click. */
export function drawOn(strip, view, { drawn, clicked }) {
  strip.addEventListener("pointerdown", (event) => {
    if (event.target.closest("button")) return;
    const [from, outline] = [view.timeAt(event.clientX, strip), make("i", { className: "passage" })];
    let ends = null;
    const move = (clientX) => {
      ends = [from, view.timeAt(clientX, strip)].sort((a, b) => a - b);
      view.lay(strip.appendChild(outline), ...ends);
    };
    const end = () => {
      outline.remove();
      drawn(...ends);
    };
    drag(event, strip, { move, end, click: () => clicked(from) });
  });
}

/** Return the button for a stretch. `current` gives its `from` and `to`, and `set` takes new ones and a gesture. */
export function movable({ view, corrections, actions }, { current, set, choose = () => {} }) {
  const element = make("button", {}, make("span", {}));

  /** Move `part` of a stretch that lay at `from` and `to`: one of those two ends, or else all of it. */
  function shift({ from, to }, part, by) {
    if (part === "from") from = clamp(from + by, 0, Math.min(to, view.length) - SHORTEST_PASSAGE_S);
    else if (part === "to") to = clamp(to + by, from + SHORTEST_PASSAGE_S, view.length);
    else [from, to] = [from, to].map((end) => end + clamp(by, -from, Math.max(0, view.length - to)));
    set({ from: roundTime(from), to: roundTime(to) }, element);
  }

  element.addEventListener("pointerdown", (event) => {
    const [strip, before] = [element.closest(".strip"), current()];
    const { left, right, width } = element.getBoundingClientRect();
    const edge = Math.min(EDGE_PX, width / 3);
    const part = event.clientX < left + edge ? "from" : event.clientX > right - edge ? "to" : "all";
    const grabbed = view.timeAt(event.clientX, strip);
    choose();
    corrections.endGesture();
    drag(event, element, { move: (clientX) => shift(before, part, view.timeAt(clientX, strip) - grabbed) });
  });
  element.addEventListener("click", choose);
  element.addEventListener("dblclick", () => actions.loop(current().from, current().to));
  element.addEventListener("focus", choose);
  element.addEventListener("keyup", () => corrections.endGesture());
  element.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    shift(current(), event.shiftKey ? "to" : "all", way * Math.max(0.01, NUDGE * view.span));
  });
  return element;
}
