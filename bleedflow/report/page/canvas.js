// Drawing that the report and the studio share. The report takes it in as part of its one script.

export const MODES = ["original", "cleaned", "removed"];
const HEAT = [[10, 11, 13], [28, 20, 66], [92, 28, 118], [178, 54, 106], [240, 116, 70], [253, 200, 110], [255, 252, 224]];
export const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const signed = (db) => (db === null ? "−∞" : db.toFixed(0).replace("-", "−"));
export const hertz = (hz) => (hz < 1000 ? `${hz}` : `${hz / 1000}k`);

export function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0")}`;
}

/** Clear a canvas, and return a pen that draws in CSS pixels. */
export function penFor(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `10px ${theme("figures")}`;
  pen.lineJoin = "round";
  return { pen, width, height };
}

export function label(pen, text, x, y, align = "left") {
  pen.textAlign = align;
  const width = pen.measureText(text).width;
  pen.fillStyle = "#0a0b0db8";
  pen.beginPath();
  pen.roundRect(x - { left: 0, center: width / 2, right: width }[align] - 3, y - 10, width + 6, 13, 3);
  pen.fill();
  pen.fillStyle = "#aab2bd";
  pen.fillText(text, x, y);
}

/** Return a picture of values from 0 to 1, which are given row by row. */
export function heatImage(values, width) {
  const pixels = new ImageData(width, values.length / width);
  values.forEach((value, pixel) => {
    const heat = Math.min(0.9999, Math.max(0, value)) * (HEAT.length - 1);
    const [below, above] = [HEAT[Math.floor(heat)], HEAT[Math.floor(heat) + 1]];
    for (let colour = 0; colour < 3; colour++) {
      pixels.data[4 * pixel + colour] = below[colour] + (heat % 1) * (above[colour] - below[colour]);
    }
    pixels.data[4 * pixel + 3] = 255;
  });
  const image = Object.assign(document.createElement("canvas"), { width, height: pixels.height });
  image.getContext("2d").putImageData(pixels, 0, 0);
  return image;
}

export function labelFrequencies(pen, height, lowestHz, topHz) {
  for (const hz of [100, 1000, 10000].filter((mark) => mark < topHz)) {
    label(pen, hertz(hz), 7, height * (1 - Math.log(hz / lowestHz) / Math.log(topHz / lowestHz)) + 3);
  }
}
