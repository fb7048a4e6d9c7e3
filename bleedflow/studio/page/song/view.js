// What is in sight and what is chosen: a stretch of the song, a track, and perhaps one of its passages.

import { clamp } from "../dom.js";

const NARROWEST_S = 0.5;
const MARGIN = 0.1; // of the view's length, before what is brought into sight

export class View extends EventTarget {
  track = 0;
  passage = null;

  constructor(length) {
    super();
    Object.assign(this, { length, start: 0, stop: length });
  }

  get span() {
    return this.stop - this.start;
  }

  /** Return how far across the view a time lies, from 0 to 1. */
  placeOf(seconds) {
    return (seconds - this.start) / this.span;
  }

  /** Return the time at which a pointer stands over a strip. */
  timeAt(clientX, strip) {
    const { left, width } = strip.getBoundingClientRect();
    return clamp(this.start + ((clientX - left) / width) * this.span, 0, this.length);
  }

  /** Put an element over a stretch of its strip. */
  lay(element, start, stop) {
    element.hidden = stop <= this.start || start >= this.stop;
    const [left, right] = [start, stop].map((seconds) => 100 * clamp(this.placeOf(seconds), -0.1, 1.1));
    Object.assign(element.style, { left: `${left}%`, width: `${right - left}%` });
  }

  show(start, span = this.span) {
    span = Math.min(this.length, Math.max(span, NARROWEST_S));
    start = clamp(start, 0, this.length - span);
    if (start === this.start && start + span === this.stop) return;
    [this.start, this.stop] = [start, start + span];
    this.dispatchEvent(new Event("move"));
  }

  /** Zoom in by `factor`, while the time `around` stays where it is. */
  zoom(factor, around) {
    const span = Math.max(this.span / factor, NARROWEST_S);
    this.show(around - clamp(this.placeOf(around), 0, 1) * span, span);
  }

  reveal(seconds) {
    if (seconds < this.start || seconds > this.stop) this.show(seconds - MARGIN * this.span);
  }

  choose(track, passage = null) {
    Object.assign(this, { track, passage });
    this.dispatchEvent(new Event("choose"));
  }
}
