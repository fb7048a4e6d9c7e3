// The controls of the chosen track or passage: one amount, and the finer ones behind it.

import { byId, make, say } from "../dom.js";
import { BANDS, NO_LIMIT, STEPS, inBand, inWords, over, stepOf } from "./amount.js";

const BAND_NAMES = { low: ["Low", "Under 250 Hz"], mid: ["Mid", "250 Hz to 4 kHz"], high: ["High", "Over 4 kHz"] };
const STRENGTHS = Array.from({ length: 21 }, (_, tenths) => tenths / 10);
const LIMITS_DB = [0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 21, 24, 30, 40, NO_LIMIT];
const TIMES_MS = [0, 10, 20, 50, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1500, 2000, 3000, 5000, 10000];

/** Return the step of a scale that is nearest to `value`, which may have been typed into a settings file. */
function nearest(scale, value) {
  const distances = scale.map((step) => (step === value ? 0 : Math.abs(step - value) || Infinity));
  return distances.indexOf(Math.min(...distances));
}

/** Return a function that shows a depth on the sliders, given whether the method has a mask and a passage is chosen. */
export function setUpSliders({ actions, corrections }) {
  const shows = [];

  function slider(parent, id, [name, title], steps, { stepIn, wordsFor, valuesAt, isShown = () => true }) {
    const input = make("input", { type: "range", id, min: 0, max: steps - 1 });
    const words = make("span", { className: "value", ariaHidden: true });
    const row = byId(parent).appendChild(
      make("label", { className: "slider", title }, make("span", {}, name), input, words),
    );
    input.addEventListener("input", () => actions.setDepth(valuesAt(input.valueAsNumber, actions.depth()), input));
    for (const kind of ["pointerdown", "blur"]) input.addEventListener(kind, () => corrections.endGesture());
    shows.push((depth, where) => {
      Object.assign(input, { value: stepIn(depth), ariaValueText: wordsFor(depth) });
      say(words, wordsFor(depth));
      row.hidden = !isShown(where);
    });
    return input;
  }

  function finer(parent, key, band, names, scale, inWords, isShown) {
    const valueIn = (depth) => inBand(depth[key], band);
    return slider(parent, band ? `${key}-${band}` : key, names, scale.length, {
      stepIn: (depth) => nearest(scale, valueIn(depth)),
      wordsFor: (depth) => inWords(valueIn(depth)),
      valuesAt: (step, depth) => ({ [key]: band ? over(depth[key], { [band]: scale[step] }) : scale[step] }),
      isShown,
    });
  }

  slider("amount", "amount-step", ["Amount", "How much of the bleed is removed"], STEPS.length, {
    stepIn: stepOf,
    wordsFor: inWords,
    valuesAt: (step) => STEPS[step],
  });
  const inMs = (ms) => (ms ? `${ms} ms` : "off");
  const decay = [
    "Decay",
    "Spare the ring of the track's own sound for this long. The cymbals above it are still removed",
  ];
  finer("times", "decay_ms", null, decay, TIMES_MS, inMs, ({ hasMask }) => hasMask);
  finer("times", "fade_ms", null, ["Fade", "The crossfade at each end"], TIMES_MS, inMs, ({ inPassage }) => inPassage);
  for (const band of BANDS) {
    finer("suppress", "suppress", band, BAND_NAMES[band], STRENGTHS, (strength) => (strength ? `${strength}` : "off"));
    finer("limits", "max_reduction_db", band, BAND_NAMES[band], LIMITS_DB, (db) =>
      db === NO_LIMIT ? "no limit" : `${db} dB`,
    );
  }
  return (depth, where) => {
    byId("suppress").hidden = !where.hasMask;
    for (const show of shows) show(depth, where);
  };
}
