// The songs of a show: a lane in which they are moved, and a list in which they are named.

import { clock } from "../canvas.js";
import { byId, clamp, copyOf, say } from "../dom.js";
import { drawOn, matched, movable, roundTime } from "./stretches.js";

const SHORTEST_SONG_S = 1;
const NEW_SONG_S = 180;
const UNTITLED = "Song";

/** Read a time as the clock shows it, or in seconds. */
const secondsIn = (text) => text.split(":").reduce((sum, part) => 60 * sum + Number(part.replace(",", ".") || NaN), 0);

export function setUpSetlist(parts) {
  const { song, view, player, corrections, actions } = parts;
  if (!song.is_show) return;
  byId("songs-lane").hidden = byId("setlist").hidden = false;
  const strip = byId("songs-lane").querySelector(".strip");
  const set = (number, values, gesture) =>
    corrections.setSetlist(corrections.setlist.with(number, { ...corrections.setlist[number], ...values }), gesture);

  function add(start, stop) {
    const from = clamp(start, 0, view.length - SHORTEST_SONG_S);
    const to = clamp(stop, from + SHORTEST_SONG_S, view.length);
    const added = { title: UNTITLED, from: roundTime(from), to: roundTime(to) };
    corrections.setSetlist([...corrections.setlist, added].sort((one, other) => one.from - other.from));
    byId("setlist").querySelectorAll(".song-title")[corrections.setlist.indexOf(added)].select();
  }

  drawOn(strip, view, { drawn: add, clicked: (seconds) => player.seek(seconds) });
  const fromHere = () => [player.seconds, player.seconds + NEW_SONG_S];
  byId("add-song").addEventListener("click", () => add(...(player.loop ?? fromHere())));

  function rowOf(number) {
    const [row, current] = [copyOf("setlist-row"), () => corrections.setlist[number]];
    const on = (selector, kind, handle) => row.querySelector(selector).addEventListener(kind, handle);
    on(".go", "click", () => actions.seek(current().from));
    on(".song-title", "input", ({ target }) => set(number, { title: target.value.trim() || UNTITLED }, target));
    on(".song-title", "blur", () => {
      corrections.endGesture();
      show();
    });
    on(".remove", "click", () => corrections.setSetlist(corrections.setlist.toSpliced(number, 1)));
    for (const key of ["from", "to"]) {
      on(`.${key}`, "change", ({ target }) => {
        const { from, to } = current();
        const room = key === "from" ? [0, to - SHORTEST_SONG_S] : [from + SHORTEST_SONG_S, view.length];
        if (secondsIn(target.value) >= 0) set(number, { [key]: roundTime(clamp(secondsIn(target.value), ...room)) });
        target.value = clock(current()[key], 1);
      });
    }
    return row;
  }

  function show() {
    const { setlist } = corrections;
    const blocks = matched(strip.querySelector(".marks"), "passage", setlist.length, (number) =>
      movable(parts, { current: () => corrections.setlist[number], set: (...change) => set(number, ...change) }),
    );
    const rows = matched(byId("setlist").querySelector("ol"), "listed", setlist.length, rowOf);
    setlist.forEach(({ title, from, to }, number) => {
      view.lay(blocks[number], from, to);
      say(blocks[number].firstChild, title);
      blocks[number].ariaLabel = blocks[number].title = `${title}, from ${clock(from, 1)} to ${clock(to, 1)}`;
      say(rows[number].querySelector(".go"), `${number + 1}`);
      for (const [name, value] of [["song-title", title], ["from", clock(from, 1)], ["to", clock(to, 1)]]) {
        const field = rows[number].querySelector(`.${name}`);
        if (field !== document.activeElement) field.value = value;
      }
    });
  }
  corrections.addEventListener("change", show);
  view.addEventListener("move", show);
  show();
}
