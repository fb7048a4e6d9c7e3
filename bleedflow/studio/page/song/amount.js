// One scale for how much is removed. It rises through a limit with the mask off, and then through the mask's strength.

import { clamp } from "../dom.js";

export const BANDS = ["low", "mid", "high"];
export const NO_LIMIT = "none";
const LIMITS_DB = [0, 1, 2, 3, 4, 6, 9, 12, 15, 20];
const STRENGTH_WORDS = { 0: "Cancel only", 0.5: "Light", 1: "Normal", 2: "Hard" };

/** Each step's settings. */
export const STEPS = [
  ...LIMITS_DB.map((db) => ({ suppress: 0, max_reduction_db: db })),
  ...Array.from({ length: 21 }, (_, tenths) => ({ suppress: tenths / 10, max_reduction_db: NO_LIMIT })),
];

export const inBand = (value, band) => (typeof value === "object" ? value[band] : value);

/** Return `closer` over `wider`, band by band. Bands that all agree become one value. */
export function over(wider, closer) {
  const values = BANDS.map((band) => inBand(closer, band) ?? inBand(wider, band));
  return new Set(values).size === 1 ? values[0] : Object.fromEntries(BANDS.map((band, at) => [band, values[at]]));
}

/** Return what holds in a track, or in one of its passages. */
export function depthOf(controls, passage = {}) {
  return {
    clean: passage.clean ?? controls.clean,
    suppress: over(controls.suppress, passage.suppress),
    max_reduction_db: over(controls.max_reduction_db, passage.max_reduction_db),
    decay_ms: passage.decay_ms ?? controls.decay_ms,
    fade_ms: passage.fade_ms ?? 20,
  };
}

/** Return the step that is nearest to a depth. */
export function stepOf({ clean, suppress, max_reduction_db: limit }) {
  const limitsDb = BANDS.map((band) => inBand(limit, band));
  if (!clean) return 0;
  if (!limitsDb.includes(NO_LIMIT)) return LIMITS_DB.findLastIndex((db) => db <= Math.max(...limitsDb));
  const strength = BANDS.reduce((sum, band) => sum + inBand(suppress, band), 0) / BANDS.length;
  return clamp(LIMITS_DB.length + Math.round(10 * strength), 0, STEPS.length - 1);
}

export function inWords({ clean, suppress, max_reduction_db: limit }) {
  if (!clean || limit === 0) return "Original";
  if (typeof suppress === "object" || typeof limit === "object") return "By band";
  const strength = STRENGTH_WORDS[suppress] ?? `Suppress ${suppress}`;
  return limit === NO_LIMIT ? strength : suppress ? `${strength}, ${limit} dB at most` : `${limit} dB at most`;
}
