// Each lane's waveform and the chosen track's spectrogram. The last picture is stretched until the next has come.

import { MODES, heatImage, labelFrequencies, penFor, theme } from "../canvas.js";
import { byId, oneAtATime, say } from "../dom.js";

const CURVE = 0.5; // heights go by this power of the amplitude, so that bleed 20 dB down still shows
const [REST_MS, CATCH_UP_MS] = [120, 1500];
const FOLLOWED_S = 60; // the spectrogram of a longer view costs too much to follow the sound, for what it would show
const MOST_COLUMNS = 4096; // as in app.py

export function setUpPictures({ song, view, desk, player, request }, lanes) {
  const figure = byId("spectrogram");
  const waves = lanes.map(() => ({ picture: null, loudestDb: -60, isStale: true }));
  const spectra = { picture: null, isStale: true };

  /** Return what to ask for, for a picture of the view on a canvas. */
  function stretch(track, canvas) {
    const [start, stop] = [view.start, view.stop].map((seconds) => Math.round(seconds * song.sample_rate));
    const columns = Math.max(1, Math.min(canvas.clientWidth, stop - start, MOST_COLUMNS));
    return { track, start, stop, columns, cursor: player.sampleIn(0) };
  }

  /** Return the left edge and the width at which a stretch of samples lies on a canvas. */
  function across(start, stop, width) {
    const [left, right] = [start, stop].map((at) => view.placeOf(at / song.sample_rate) * width);
    return [left, right - left];
  }

  function drawWave(track) {
    const { pen, width, height } = penFor(lanes[track].querySelector("canvas"));
    const { picture, loudestDb, mode } = Object.assign(waves[track], { mode: desk.strips[track].mode });
    if (!picture) return;
    const [, cleaned, removed] = picture.levels_db;
    const [left, whole] = across(picture.start, picture.stop, width);
    const step = whole / cleaned.length;
    const colours = ["cleaned", "removed"].map((part) =>
      theme(`${part}-${[part, "original"].includes(mode) ? "heard" : "unheard"}`),
    );
    // In each column, the quieter of the two lies in front.
    for (const [side, isInFront] of [
      [0, false],
      [1, false],
      [0, true],
      [1, true],
    ]) {
      pen.fillStyle = colours[side];
      pen.beginPath();
      cleaned.forEach((keptDb, column) => {
        if ((keptDb < removed[column] === (side === 0)) !== isInFront) return;
        const size = (height - 6) * 10 ** ((CURVE * ((side ? removed[column] : keptDb) - loudestDb)) / 20);
        pen.rect(left + column * step, (height - size) / 2, step, size);
      });
      pen.fill();
    }
    pen.fillStyle = `${theme("well")}99`;
    for (const [start, stop] of picture.pending) {
      const [from, length] = across(start, stop, width);
      pen.fillRect(from, 0, length, height);
    }
  }

  function drawSpectrogram() {
    const { pen, width, height } = penFor(figure.querySelector("canvas"));
    const [{ picture }, { mode }] = [spectra, desk.strips[view.track]];
    say(figure.querySelector("bdi"), song.tracks[view.track].short);
    say(figure.querySelector(".hint"), mode);
    if (picture?.track !== view.track) return;
    const size = picture.heat.length / MODES.length;
    const values = () =>
      Float32Array.from(picture.heat.subarray(MODES.indexOf(mode) * size).subarray(0, size), (byte) => byte / 255);
    const [left, whole] = across(picture.start, picture.stop, width);
    pen.drawImage((picture[mode] ??= heatImage(values(), picture.columns)), left, 0, whole, height);
    labelFrequencies(pen, height, ...song.bands_hz);
  }

  // One request at a time, so that the sound always comes first.
  const fetchStale = oneAtATime(async () => {
    for (const track of new Set([view.track, ...lanes.keys()])) {
      if (!waves[track].isStale) continue;
      waves[track].isStale = false;
      const asked = stretch(track, lanes[track].querySelector("canvas"));
      waves[track].picture = { ...asked, ...(await request("levels", asked)) };
      waves[track].loudestDb = Math.max(waves[track].loudestDb, ...waves[track].picture.levels_db.slice(1).flat());
      drawWave(track);
    }
    if (!spectra.isStale) return;
    spectra.isStale = false;
    const asked = stretch(view.track, figure.querySelector("canvas"));
    spectra.picture = { ...asked, heat: new Uint8Array(await request("spectrogram", asked)) };
    drawSpectrogram();
  }, REST_MS);

  function renew(tracks, withSpectrogram = true) {
    for (const track of tracks) waves[track].isStale = true;
    spectra.isStale ||= withSpectrogram && tracks.includes(view.track);
    return fetchStale();
  }

  // A correction shows once it has been rendered, which happens as it is played.
  const behind = new Set();
  let isNews = false;
  const catchUp = oneAtATime(async () => {
    const [tracks, withSpectrogram] = [[...behind], isNews || view.span < FOLLOWED_S];
    behind.clear();
    isNews = false;
    await renew(tracks, withSpectrogram);
  }, CATCH_UP_MS);
  player.addEventListener("chunk", ({ detail }) => {
    for (const [track] of detail.tracks) if (waves[track].picture?.pending.length) behind.add(track);
    if (behind.size) catchUp();
  });
  view.addEventListener("move", () => {
    lanes.forEach((_, track) => drawWave(track));
    drawSpectrogram();
    renew([...lanes.keys()]);
  });
  view.addEventListener("choose", () => {
    spectra.isStale ||= spectra.picture?.track !== view.track;
    drawSpectrogram();
    fetchStale();
  });
  desk.addEventListener("change", () => {
    for (const [track, { mode }] of desk.strips.entries()) if (mode !== waves[track].mode) drawWave(track);
    drawSpectrogram();
  });
  return {
    renewSoon(tracks) {
      for (const track of tracks) behind.add(track);
      isNews = true;
      setTimeout(catchUp, CATCH_UP_MS / 2);
    },
  };
}
