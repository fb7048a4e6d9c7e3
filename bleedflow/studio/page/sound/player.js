// Streams the song to the mixer, a few seconds ahead of where it plays.
//
// After a correction, the chunks of that track are fetched again, the nearest first. The old ones play until then.

import { clamp, complain } from "../dom.js";

const BLOCK = 128; // samples that the mixer makes at a time. Every position is a multiple of it
const [CHUNK_S, FADE_S, AHEAD_S, SHORTEST_LOOP_S] = [0.5, 0.005, 4, 0.1];
const [AT_ONCE, WITH_OUTDATED] = [2, 4]; // requests. A browser makes six at a time, and the pictures need some
const RETRY_MS = 2000;

export class Player extends EventTarget {
  isPlaying = false;
  isWaiting = false;
  #position = 0;
  #loop = null;
  #epoch = 0; // tells the mixer's reports from before a seek apart
  #versions; // of each track's corrections
  #held = new Map(); // by chunk: the version that each track has, and the newest that was asked for
  #requests = new Set();
  #restUntil = 0;

  /** `fetchAudio(tracks, start, stop)` gives the bytes of a stretch. A "chunk" event follows each that arrives. */
  static async open(song, fetchAudio, signal) {
    const context = new AudioContext({ sampleRate: song.sample_rate, latencyHint: "balanced" });
    signal.addEventListener("abort", () => context.close());
    await context.audioWorklet.addModule("sound/mixer.js");
    signal.throwIfAborted();
    const player = new Player(context, song, fetchAudio);
    signal.addEventListener("abort", () => (player.port.onmessage = null));
    return player;
  }

  constructor(context, song, fetchAudio) {
    super();
    const inBlocks = (seconds) => BLOCK * Math.ceil((seconds * song.sample_rate) / BLOCK);
    const [widths, length] = [song.tracks.map((track) => track.channels), song.n_samples];
    this.shape = { widths, length, chunkSamples: inBlocks(CHUNK_S), fadeSamples: inBlocks(FADE_S) };
    Object.assign(this, { context, fetchAudio, rate: song.sample_rate });
    this.#versions = widths.map(() => 0);
    const mixer = new AudioWorkletNode(context, "mixer", { outputChannelCount: [2], processorOptions: this.shape });
    mixer.connect(context.destination);
    this.port = mixer.port;
    this.port.onmessage = ({ data }) => data.epoch === this.#epoch && this.#follow(data);
    this.#fill();
  }

  get seconds() {
    return this.#position / this.rate;
  }

  /** Its start and its end in seconds, or null. */
  get loop() {
    return this.#loop && this.#loop.map((at) => at / this.rate);
  }

  set loop(ends) {
    const [start, stop] = ends ?? [];
    this.#loop = ends && [this.#sampleAt(start), this.#sampleAt(Math.max(stop, start + SHORTEST_LOOP_S)) + BLOCK];
    this.#order({ loop: this.#loop });
  }

  play(isOn) {
    if (isOn) this.context.resume();
    [this.isPlaying, this.isWaiting] = [isOn, false];
    this.#order({ isPlaying: isOn });
  }

  seek(seconds) {
    this.#position = this.#sampleAt(seconds);
    this.#order({ position: this.#position });
  }

  /** For each track, the gain of its original and that of its cleaned sound. */
  setGains(gains) {
    this.port.postMessage({ gains });
  }

  /** Have these tracks fetched again. */
  refresh(tracks) {
    for (const track of tracks) this.#versions[track]++;
    this.#fill();
  }

  /** Return the sample that will play in so many seconds. */
  sampleIn(seconds) {
    const [at, loop] = [this.#position + Math.round(seconds * this.rate), this.#loop];
    return loop && this.#position < loop[1] && at >= loop[1] ? loop[0] + ((at - loop[1]) % (loop[1] - loop[0])) : at;
  }

  #sampleAt(seconds) {
    return BLOCK * Math.floor(clamp(seconds * this.rate, 0, this.shape.length - 1) / BLOCK);
  }

  #order(transport) {
    this.port.postMessage({ transport: { ...transport, epoch: ++this.#epoch } });
    this.#fill();
    this.dispatchEvent(new Event("move"));
  }

  #follow({ position, isPlaying, isWaiting }) {
    const hasMoved = position !== this.#position || isPlaying !== this.isPlaying || isWaiting !== this.isWaiting;
    [this.#position, this.isPlaying, this.isWaiting] = [position, isPlaying, isWaiting];
    if (hasMoved) this.dispatchEvent(new Event("move"));
    if (hasMoved || isWaiting) this.#fill();
  }

  /** Return the numbers of the chunks that will be needed, in the order of need. */
  #coming() {
    const [size, numbers] = [this.shape.chunkSamples, new Set()];
    let [at, left] = [this.#position, AHEAD_S * this.rate];
    while (left > 0 && at < this.shape.length) {
      numbers.add(Math.floor(at / size));
      const loopEnd = this.#loop && at < this.#loop[1] ? this.#loop[1] : Infinity;
      const next = Math.min(size * (Math.floor(at / size) + 1), loopEnd);
      [at, left] = [next === loopEnd ? this.#loop[0] : next, left - (next - at)];
    }
    return [...numbers];
  }

  #fill() {
    if (this.context.state === "closed" || performance.now() < this.#restUntil) return;
    const coming = this.#coming();
    const isUseful = ({ number, versions }) => coming.includes(number) && versions.join() === this.#versions.join();
    if ([...this.#held.keys()].filter((number) => !coming.includes(number) && this.#held.delete(number)).length) {
      this.port.postMessage({ keep: coming });
    }
    for (const number of coming) {
      if ([...this.#requests].filter(isUseful).length >= AT_ONCE || this.#requests.size >= WITH_OUTDATED) return;
      const none = () => this.#versions.map(() => -1);
      const held = this.#held.get(number) ?? this.#held.set(number, { has: none(), asked: none() }).get(number);
      const tracks = [...this.#versions.keys()].filter((track) => held.asked[track] < this.#versions[track]);
      if (tracks.length) this.#fetch({ number, versions: [...this.#versions] }, held, tracks);
    }
  }

  async #fetch(request, held, tracks) {
    const { chunkSamples, fadeSamples, length } = this.shape;
    const start = request.number * chunkSamples;
    const stop = Math.min(start + chunkSamples + fadeSamples, length);
    this.#requests.add(request);
    held.asked = request.versions;
    try {
      const bytes = await this.fetchAudio(tracks, start, stop);
      if (this.#held.get(request.number) === held) this.#hand(request, held, this.#split(bytes, tracks, stop - start));
    } catch (error) {
      held.asked = [...held.has];
      this.#restUntil = performance.now() + RETRY_MS;
      complain(error);
    }
    this.#requests.delete(request);
    this.#fill();
  }

  #split(bytes, tracks, samples) {
    let taken = 0;
    const next = () => new Float32Array(bytes, 4 * samples * taken++, samples);
    return tracks.map((track) => [track, Array.from({ length: 2 * this.shape.widths[track] }, next)]);
  }

  #hand({ number, versions }, held, all) {
    const tracks = all.filter(([track]) => held.has[track] < versions[track]); // answers may overtake each other
    for (const [track] of tracks) held.has[track] = versions[track];
    const current = tracks.filter(([track]) => versions[track] === this.#versions[track]);
    const seconds = (number * this.shape.chunkSamples) / this.rate;
    this.dispatchEvent(new CustomEvent("chunk", { detail: { seconds, tracks: current } }));
    this.port.postMessage({ chunk: { number, tracks } }, [all[0][1][0].buffer]);
  }
}
