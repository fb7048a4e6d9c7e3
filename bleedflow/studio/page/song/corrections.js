// Where every track's controls stand, with undo and redo. The server's `edits.py` names the keys.

import { same } from "../dom.js";

const AMOUNT_KEYS = ["clean", "suppress", "max_reduction_db", "decay_ms"];

/** The tracks, and after them the whole recording, which has no name. Its control holds the songs of a show. */
const ownersIn = (song) => [...song.tracks, { name: "", controls: { setlist: song.setlist, passages: [] } }];

/** A "change" event has the numbers of the tracks whose controls have moved. */
export class Corrections extends EventTarget {
  #past = [];
  #future = [];
  #gesture = null;

  constructor(song, edits = {}) {
    super();
    this.song = song;
    this.saved = ownersIn(song).map(({ controls }) => controls);
    this.now = this.#savedWith(edits);
    if (!same(this.now, this.saved)) this.#past.push(this.saved); // so that a draft can be dropped
  }

  /** The controls that differ from the settings files, by the name of the track. */
  get edits() {
    const entries = ownersIn(this.song).map(({ name }, track) => [name, this.editsOf(track)]);
    return Object.fromEntries(entries.filter(([, edits]) => Object.keys(edits).length));
  }

  editsOf(track) {
    return Object.fromEntries(
      Object.entries(this.now[track]).filter(([key, value]) => !same(value, this.saved[track][key])),
    );
  }

  get setlist() {
    return this.now.at(-1).setlist;
  }

  setSetlist(setlist, gesture = null) {
    this.set(this.song.tracks.length, { setlist }, gesture);
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  needsFit(track) {
    return this.song.tracks[track].keys_that_refit.some((key) => key in this.editsOf(track));
  }

  /** Set some of a track's controls. Changes that follow each other with the same `gesture` are undone as one. */
  set(track, values, gesture = null) {
    const next = this.now.with(track, { ...this.now[track], ...values });
    if (same(next, this.now)) return;
    if (gesture === null || gesture !== this.#gesture) this.#past.push(this.now);
    [this.#future, this.#gesture] = [[], gesture];
    this.#become(next);
  }

  /** Change a passage, or with null delete it. */
  setPassage(track, number, values, gesture = null) {
    const { passages } = this.now[track];
    const changed = values ? passages.with(number, { ...passages[number], ...values }) : passages.toSpliced(number, 1);
    this.set(track, { passages: changed }, gesture);
  }

  endGesture() {
    this.#gesture = null;
  }

  undo() {
    this.#travel(this.#past, this.#future);
  }

  redo() {
    this.#travel(this.#future, this.#past);
  }

  /** Take what the song now says that the files hold, and keep `edits` on top. Undo ends here if that is a surprise. */
  rebase(edits) {
    const controls = ownersIn(this.song).map((owner) => owner.controls);
    const normal = (all) => all.map((each) => ({ ...each, passages: each.passages.filter(setsSomething).map(sorted) }));
    if (same(normal(controls), normal(this.saved)) && same(edits, this.edits)) return;
    [this.saved, this.#past, this.#future] = [controls, [], []];
    this.#become(this.#savedWith(edits));
  }

  #savedWith(edits) {
    const own = (name) => (Object.hasOwn(edits, name) ? edits[name] : {});
    return ownersIn(this.song).map(({ name }, track) => ({ ...this.saved[track], ...own(name) }));
  }

  #travel(from, to) {
    if (!from.length) return;
    this.endGesture();
    to.push(this.now);
    this.#become(from.pop());
  }

  #become(next) {
    const tracks = [...this.song.tracks.keys()].filter((track) => !same(next[track], this.now[track]));
    this.now = next;
    this.dispatchEvent(new CustomEvent("change", { detail: tracks }));
  }
}

export const setsSomething = (passage) => AMOUNT_KEYS.some((key) => key in passage);
const sorted = (passage) => Object.entries(passage).sort();
