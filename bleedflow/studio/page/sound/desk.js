// The monitor desk: what each track plays, and how loud. Nothing here is saved, or bears on the files.

import { clamp } from "../dom.js";

const MUTED_ROLES = ["mix", "return", "click", "timecode", "duplicate"]; // these would double the band, or cover it
const GAINS = { original: [1, 0], cleaned: [0, 1], removed: [1, -1] }; // of the original and of the cleaned sound
export const FADER_OFF_DB = -40;
const MOST_MATCH_DB = 24;

export class Desk extends EventTarget {
  volumeDb = -6;
  matchesLevels = false;

  /** `isRedone(track)` says whether a track now sounds otherwise than its file all through the song. */
  constructor(player, song, isRedone) {
    super();
    Object.assign(this, { player, song, isRedone });
    this.strips = song.tracks.map(({ controls }) => {
      return { mode: "cleaned", faderDb: 0, isMuted: MUTED_ROLES.includes(controls.role), isSoloed: false };
    });
    this.energies = song.tracks.map(() => new Map()); // by time: of the original and of the cleaned chunk
    player.addEventListener("chunk", ({ detail }) => this.#measure(detail));
  }

  /** Change some values of one track's strip, or with null of all. */
  set(track, values) {
    for (const strip of track === null ? this.strips : [this.strips[track]]) Object.assign(strip, values);
    this.update();
  }

  isHeard(strip) {
    return this.strips.some(({ isSoloed }) => isSoloed) ? strip.isSoloed : !strip.isMuted;
  }

  forget(tracks) {
    for (const track of tracks) this.energies[track].clear();
  }

  update() {
    this.#send();
    this.dispatchEvent(new Event("change"));
  }

  #send() {
    const gainsOf = (strip, track) => {
      const matchDb = this.matchesLevels && strip.mode === "original" ? this.#levelDropDb(track) : 0;
      const isOn = this.isHeard(strip) && strip.faderDb > FADER_OFF_DB;
      return GAINS[strip.mode].map((gain) => isOn * gain * 10 ** ((this.volumeDb + strip.faderDb - matchDb) / 20));
    };
    this.player.setGains(this.strips.map(gainsOf));
  }

  /** How much quieter the cleaned track is: in the loop, or else over the song. A shorter span would pump. */
  #levelDropDb(track) {
    const { loop } = this.player;
    const isCounted = ([seconds]) => !loop || (loop[0] - 0.5 < seconds && seconds < loop[1]);
    const chunks = loop || this.isRedone(track) ? [...this.energies[track]].filter(isCounted) : [];
    const [original, cleaned] = [0, 1].map((side) => chunks.reduce((sum, [, energies]) => sum + energies[side], 0));
    const dropDb = original ? 10 * Math.log10(original / cleaned) : (this.song.tracks[track].level_drop_db ?? 0);
    return clamp(dropDb, -MOST_MATCH_DB / 4, MOST_MATCH_DB);
  }

  #measure({ seconds, tracks }) {
    for (const [track, channels] of tracks) {
      const energies = [0, 0];
      channels.forEach((samples, channel) => {
        let sum = 0;
        for (let k = 0; k < samples.length; k++) sum += samples[k] * samples[k];
        energies[2 * channel < channels.length ? 0 : 1] += sum;
      });
      this.energies[track].set(seconds, energies);
    }
    if (this.matchesLevels) this.#send();
  }
}
