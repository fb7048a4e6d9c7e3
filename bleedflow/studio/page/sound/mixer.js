// Mixes the tracks on the audio thread. One position drives them all, so they cannot fall out of step.
//
// Each track plays a voice, which is a place in one chunk. Whenever it needs another, as at a seek, a loop's end or a
// new amount, the old voice fades out under the new. Chunks overlap by that fade, so at their joins nothing changes.

const GLIDE_S = 0.005; // of a fader or a switch
const TELL_EVERY = 8; // blocks

class Mixer extends AudioWorkletProcessor {
  chunks = new Map(); // by number: for each track, its original channels and then its cleaned ones
  transport = { isPlaying: false, position: 0, loop: null, epoch: 0 };
  blocks = 0;

  constructor({ processorOptions }) {
    super();
    Object.assign(this, processorOptions); // widths, length, chunkSamples, fadeSamples
    this.tracks = this.widths.map(() => ({ voice: null, fading: [], gains: [0, 0], wanted: [0, 0] }));
    this.port.onmessage = ({ data }) => this.take(data);
  }

  take({ transport, gains, chunk, keep }) {
    Object.assign(this.transport, transport);
    gains?.forEach((wanted, number) => (this.tracks[number].wanted = wanted));
    if (chunk) {
      if (!this.chunks.has(chunk.number)) this.chunks.set(chunk.number, Array(this.tracks.length).fill(null));
      for (const [track, channels] of chunk.tracks) this.chunks.get(chunk.number)[track] = channels;
    }
    if (keep) for (const number of this.chunks.keys()) if (!keep.includes(number)) this.chunks.delete(number);
  }

  process(_, [[left, right]]) {
    const { transport } = this;
    const chunk = this.chunks.get(Math.floor(transport.position / this.chunkSamples));
    const sounds = transport.isPlaying && chunk !== undefined && !chunk.includes(null);
    const at = transport.position % this.chunkSamples;
    this.tracks.forEach((track, number) => this.mix(track, sounds ? chunk[number] : null, at, left, right));
    if (sounds) this.advance(left.length);
    if (++this.blocks % TELL_EVERY === 0) {
      this.port.postMessage({ ...transport, isWaiting: transport.isPlaying && !sounds });
    }
    return true;
  }

  advance(samples) {
    const { transport } = this;
    const wasInLoop = transport.loop && transport.position < transport.loop[1];
    transport.position += samples;
    if (wasInLoop && transport.position >= transport.loop[1]) transport.position = transport.loop[0];
    else if (transport.position >= this.length) Object.assign(transport, { isPlaying: false, position: 0 });
  }

  mix(track, channels, at, left, right) {
    if (track.voice && (track.voice.channels !== channels || track.voice.at !== at)) {
      track.fading.push(track.voice);
      track.voice = null;
    }
    if (channels) track.voice ??= { channels, at, level: 0 };
    const [before, glide] = [track.gains, 1 - Math.exp(-left.length / sampleRate / GLIDE_S)];
    track.gains = track.wanted.map((gain, side) =>
      Math.abs(gain - before[side]) < 1e-5 ? gain : before[side] + glide * (gain - before[side]),
    );
    const step = left.length / this.fadeSamples;
    if (track.voice) add(track.voice, step, before, track.gains, left, right);
    if (track.fading.length) {
      for (const voice of track.fading) add(voice, -step, before, track.gains, left, right);
      track.fading = track.fading.filter((voice) => voice.level > 0);
    }
  }
}

/** Add a block of a voice, whose level moves by `step`, while the gains of original and cleaned glide to `after`. */
function add(voice, step, before, after, left, right) {
  const [from, to, width] = [voice.level, Math.max(0, Math.min(1, voice.level + step)), voice.channels.length / 2];
  for (let channel = 0; channel < 2 * width; channel++) {
    const [samples, side] = [voice.channels[channel], channel < width ? 0 : 1];
    if (!before[side] && !after[side]) continue;
    const [gain, slope] = [from * before[side], (to * after[side] - from * before[side]) / left.length];
    const [onLeft, onRight] = width === 1 ? [1, 1] : (channel % width) % 2 ? [0, 1] : [1, 0];
    for (let k = 0, count = Math.min(left.length, samples.length - voice.at); k < count; k++) {
      const value = samples[voice.at + k] * (gain + slope * k);
      left[k] += onLeft * value;
      right[k] += onRight * value;
    }
  }
  voice.at += left.length;
  voice.level = to;
}

registerProcessor("mixer", Mixer);
