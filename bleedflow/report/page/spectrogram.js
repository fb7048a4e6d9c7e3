// Spectrograms, computed here from the very samples that the player plays.

const COLUMNS = 360;
const ROWS = 200;
const LOWEST_HZ = 50;
const RANGE_DB = 66;
const TILT_DB = 3; // per octave, as on a mixing analyser, so that treble can be seen beside bass

/** Return a function that transforms `size` complex values in place. */
function fourier(size) {
  const cosines = Float32Array.from({ length: size / 2 }, (_, k) => Math.cos((2 * Math.PI * k) / size));
  const sines = Float32Array.from({ length: size / 2 }, (_, k) => -Math.sin((2 * Math.PI * k) / size));
  const reversed = new Uint32Array(size);
  for (let k = 1; k < size; k++) reversed[k] = (reversed[k >> 1] >> 1) | (k & 1 ? size / 2 : 0);
  return (real, imaginary) => {
    for (let k = 0; k < size; k++) {
      const other = reversed[k];
      if (k < other) {
        [real[k], real[other]] = [real[other], real[k]];
        [imaginary[k], imaginary[other]] = [imaginary[other], imaginary[k]];
      }
    }
    for (let half = 1; half < size; half *= 2) {
      for (let k = 0; k < half; k++) {
        const cosine = cosines[(k * size) / half / 2];
        const sine = sines[(k * size) / half / 2];
        for (let a = k, b = k + half; a < size; a += 2 * half, b += 2 * half) {
          const x = real[b] * cosine - imaginary[b] * sine;
          const y = real[b] * sine + imaginary[b] * cosine;
          real[b] = real[a] - x;
          imaginary[b] = imaginary[a] - y;
          real[a] += x;
          imaginary[a] += y;
        }
      }
    }
  };
}

/** Return the level in dB of each pixel of the three pictures, by mode. */
function analyse({ cleaned, removed }, topHz) {
  const rate = cleaned.buffer.sampleRate;
  const size = 2 ** Math.round(Math.log2(rate * 0.045));
  const transform = fourier(size);
  const taper = Float32Array.from({ length: size }, (_, k) => Math.sin((Math.PI * k) / size) ** 2);
  const [kept, taken] = [cleaned, removed].map((part) => part.buffer.getChannelData(0));
  const [real, imaginary] = [new Float32Array(size), new Float32Array(size)];
  const powers = MODES.map(() => new Float32Array(size / 2 + 1));
  const pictures = MODES.map(() => new Float32Array(ROWS * COLUMNS));
  const bins = Float32Array.from({ length: ROWS + 1 }, (_, row) => (LOWEST_HZ * (topHz / LOWEST_HZ) ** (row / ROWS) * size) / rate);

  for (let column = 0; column < COLUMNS; column++) {
    const start = Math.round(((column + 0.5) / COLUMNS) * kept.length - size / 2);
    for (let k = 0; k < size; k++) {
      const inside = start + k >= 0 && start + k < kept.length;
      real[k] = inside ? kept[start + k] * taper[k] * cleaned.gain : 0;
      imaginary[k] = inside ? taken[start + k] * taper[k] * removed.gain : 0;
    }
    transform(real, imaginary); // two real signals in one transform, told apart by their symmetry
    for (let k = 1; k <= size / 2; k++) {
      const [keptX, keptY] = [real[k] + real[size - k], imaginary[k] - imaginary[size - k]];
      const [takenX, takenY] = [imaginary[k] + imaginary[size - k], real[size - k] - real[k]];
      powers[0][k] = (keptX + takenX) ** 2 + (keptY + takenY) ** 2;
      powers[1][k] = keptX ** 2 + keptY ** 2;
      powers[2][k] = takenX ** 2 + takenY ** 2;
    }
    powers.forEach((power, mode) => {
      for (let row = 0; row < ROWS; row++) {
        const low = Math.floor(bins[row]);
        let sum = power[low] + (bins[row] - low) * (power[low + 1] - power[low]);
        let count = 1;
        for (let k = low + 1; k < bins[row + 1]; k++, count++) sum += power[k];
        const db = 10 * Math.log10(sum / count + 1e-20) + TILT_DB * Math.log2(bins[row]);
        pictures[mode][(ROWS - 1 - row) * COLUMNS + column] = db;
      }
    });
  }
  return pictures;
}

/** Return a function that draws an excerpt's three spectrograms, on one scale, into three canvases. */
function spectrograms(sound, sampleRate) {
  const topHz = Math.min(20000, 0.49 * sampleRate);
  const pictures = analyse(sound, topHz);
  const topDb = pictures[0].reduce((loudest, db) => Math.max(loudest, db), -100);
  const images = pictures.map((picture) => heatImage(picture.map((db) => 1 + (db - topDb) / RANGE_DB), COLUMNS));
  return (canvases) =>
    canvases.forEach((canvas, mode) => {
      const { pen, width, height } = penFor(canvas);
      pen.imageSmoothingQuality = "high";
      pen.drawImage(images[mode], 0, 0, width, height);
      labelFrequencies(pen, height, LOWEST_HZ, topHz);
    });
}
