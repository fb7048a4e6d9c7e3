// Level charts, drawn on canvases at the screen's own resolution.

const AXIS_PX = 18;

/** Draw a track's three curves. `places` holds each point's place across the chart, and `ticks` [place, text]. */
function drawLevels(canvas, levels, places, ticks, gridDb) {
  const { pen, width, height } = penFor(canvas);
  const floor = height - AXIS_PX;
  const loudest = Math.max(-120, ...MODES.flatMap((mode) => levels[`${mode}_db`]).filter((db) => db !== null));
  const topDb = loudest + 6;
  const kept = levels.cleaned_db.filter((db) => db !== null).sort((a, b) => a - b);
  const rangeDb = Math.min(90, Math.max(54, topDb - (kept[Math.floor(kept.length / 6)] ?? topDb) + 8));
  const y = (db) => Math.min(floor + 2, ((topDb - (db ?? -Infinity)) / rangeDb) * floor);
  const gridLines = [];
  for (let db = Math.floor((topDb - 6) / gridDb) * gridDb; y(db) < floor - 6; db -= gridDb) gridLines.push(db);

  pen.fillStyle = "#ffffff12";
  for (const db of gridLines) pen.fillRect(0, Math.round(y(db)), width, 1);
  for (const [place] of ticks) pen.fillRect(Math.round(place * width), 0, 1, floor + 3);

  pen.save();
  pen.beginPath();
  pen.rect(0, 0, width, floor);
  pen.clip();
  for (const [mode, fill, stroke] of [["original", "38", "90"], ["cleaned", "30", "ff"], ["removed", "00", "e0"]]) {
    const curve = levels[`${mode}_db`];
    pen.beginPath();
    pen.moveTo(-2, floor + 2);
    pen.lineTo(-2, y(curve[0]));
    curve.forEach((db, point) => pen.lineTo(places[point] * width, y(db)));
    pen.lineTo(width + 2, y(curve.at(-1)));
    pen.lineTo(width + 2, floor + 2);
    pen.fillStyle = theme(mode) + fill;
    pen.strokeStyle = theme(mode) + stroke;
    pen.lineWidth = curve.length > 60 ? 1 : 1.6;
    pen.fill();
    pen.stroke();
  }
  pen.restore();

  gridLines.forEach((db, line) => label(pen, signed(db) + (line ? "" : " dBFS"), width - 5, y(db) + 3, "right"));
  for (const [place, text] of ticks) {
    if (place * width > 14 && (1 - place) * width > 14) label(pen, text, place * width, height - 5, "center");
  }
}

/** Keep a figure drawn, and show the levels under the pointer in its caption. */
function levelChart(figure, levels, { places, ticks, gridDb, nameOf }) {
  const [plot, canvas, readout] = [".plot", "canvas", "output"].map((part) => figure.querySelector(part));
  new ResizeObserver(() => drawLevels(canvas, levels, places, ticks(plot.clientWidth), gridDb)).observe(plot);
  plot.addEventListener("pointerleave", () => readout.replaceChildren());
  plot.addEventListener("pointermove", (event) => {
    const place = (event.clientX - plot.getBoundingClientRect().left) / plot.clientWidth;
    const distances = places.map((other) => Math.abs(other - place));
    const point = distances.indexOf(Math.min(...distances));
    const values = MODES.map((mode) => {
      const value = document.createElement("span");
      value.style.color = theme(mode);
      value.textContent = ` ${signed(levels[`${mode}_db`][point])}`;
      return value;
    });
    readout.replaceChildren(nameOf(point), ...values, " dB");
  });
}

function timeChart(figure, levels, report) {
  const length = report.stop_s - report.start_s;
  const ticks = (width) => {
    const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800].find((s) => (s / length) * width > 64) ?? 3600;
    const first = Math.ceil(report.start_s / step) * step;
    const times = Array.from({ length: Math.ceil((report.stop_s - first) / step) }, (_, tick) => first + tick * step);
    return times.map((time) => [(time - report.start_s) / length, clock(time)]);
  };
  const places = levels.original_db.map((_, point) => ((point + 0.5) * report.time_step_s) / length);
  const nameOf = (point) => clock(report.start_s + point * report.time_step_s, 1);
  levelChart(figure, levels, { places, ticks, gridDb: 20, nameOf });
}

function frequencyChart(figure, levels, { bands_hz: bands }) {
  const places = bands.map((_, band) => band / (bands.length - 1));
  const marked = [100, 315, 1000, 3150, 10000].filter((hz) => bands.includes(hz));
  const ticks = () => marked.map((hz) => [places[bands.indexOf(hz)], hz === 100 ? "100 Hz" : hertz(hz)]);
  levelChart(figure, levels, { places, ticks, gridDb: 10, nameOf: (band) => `${hertz(bands[band])} Hz` });
}
