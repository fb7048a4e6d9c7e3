// The cleaned and the removed part always play together, and a mode only sets their gains.
// So switching never loses its place, and the original is exactly their sum.

const FADE_S = 0.004;
const LISTENING_PEAK = 0.35;

/** Turn an excerpt's two encoded parts into buffers, with gains that bring their sum to a listening level. */
async function decode(encoded, sampleRate) {
  const decoder = new OfflineAudioContext(1, 1, sampleRate > 44100 ? 48000 : 44100);
  const [cleaned, removed] = await Promise.all(
    [encoded.cleaned, encoded.removed].map(async ({ flac, peak }) => {
      const text = atob(flac);
      const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
      return { buffer: await decoder.decodeAudioData(bytes.buffer), gain: peak };
    }),
  );
  const scale = LISTENING_PEAK / Math.max(cleaned.gain, removed.gain, 1e-4);
  cleaned.gain *= scale;
  removed.gain *= scale;
  return { cleaned, removed };
}

class Player {
  mode = "cleaned";
  boostDb = 0;
  #context = null; // made at the first click, as browsers ask
  #sound = null;
  #voices = [];
  #offset = 0;
  #startedAt = 0;

  get isPlaying() {
    return this.#voices.length > 0;
  }

  get duration() {
    return this.#sound?.cleaned.buffer.duration ?? 1;
  }

  get position() {
    const played = this.isPlaying ? Math.max(0, this.#context.currentTime - this.#startedAt) : 0;
    return (this.#offset + played) % this.duration;
  }

  load(sound) {
    this.pause();
    this.#sound = sound;
    this.#offset = 0;
  }

  play() {
    if (this.isPlaying || !this.#sound) return;
    this.#context ??= new AudioContext();
    this.#context.resume();
    // A little ahead, so that both parts start on the same sample.
    this.#startedAt = this.#context.currentTime + 0.05;
    this.#voices = Object.entries(this.#sound).map(([part, { buffer }]) => {
      const source = new AudioBufferSourceNode(this.#context, { buffer, loop: true });
      const fader = new GainNode(this.#context, { gain: 0 });
      source.connect(fader).connect(this.#context.destination);
      source.start(this.#startedAt, this.#offset);
      return { part, source, fader };
    });
    this.mix();
  }

  pause() {
    this.#offset = this.position;
    for (const { source, fader } of this.#voices.splice(0)) {
      fader.gain.cancelScheduledValues(this.#context.currentTime);
      fader.gain.setTargetAtTime(0, this.#context.currentTime, FADE_S);
      source.stop(this.#context.currentTime + 10 * FADE_S);
    }
  }

  seek(seconds) {
    const wasPlaying = this.isPlaying;
    this.pause();
    this.#offset = seconds;
    if (wasPlaying) this.play();
  }

  /** Make `mode` and `boostDb` heard. */
  mix() {
    for (const { part, fader } of this.#voices) {
      const heard = this.mode === "original" || this.mode === part;
      const gain = heard ? this.#sound[part].gain * 10 ** (this.boostDb / 20) : 0;
      fader.gain.setTargetAtTime(gain, Math.max(this.#context.currentTime, this.#startedAt), FADE_S);
    }
  }
}
