// The ruler, the cursor and the loop, and moving along the song.

import { clock, penFor, theme } from "../canvas.js";
import { byId, drag } from "../dom.js";

const TICKS_S = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800];
const TICK_PX = 72;

export function setUpRuler({ view, player, actions, signal }) {
  const [timeline, ruler, scroll] = ["timeline", "ruler", "scroll"].map(byId);
  let wasInSight = true;

  function draw() {
    const { pen, width, height } = penFor(ruler.firstElementChild);
    const step = TICKS_S.find((seconds) => (seconds / view.span) * width > TICK_PX) ?? 3600;
    pen.fillStyle = theme("dim");
    for (let tick = Math.ceil(view.start / step); tick * step < view.stop; tick++) {
      const x = Math.round(view.placeOf(tick * step) * width);
      pen.fillRect(x, height - 14, 1, 14);
      pen.fillText(clock(tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), x + 5, height - 6);
    }
    scroll.disabled = view.span === view.length;
    scroll.value = scroll.disabled ? 0 : view.start / (view.length - view.span);
    showCursor();
  }

  function showCursor() {
    const place = view.placeOf(player.seconds);
    wasInSight = place >= 0 && place <= 1;
    timeline.style.setProperty("--cursor", place);
    Object.assign(ruler, {
      ariaValueNow: Math.floor(player.seconds),
      ariaValueText: clock(Math.floor(player.seconds)),
    });
    view.lay(byId("loop-mark"), ...(player.loop ?? [0, 0]));
  }

  ruler.ariaValueMax = Math.ceil(view.length);
  ruler.addEventListener("pointerdown", (event) => {
    const from = view.timeAt(event.clientX, ruler);
    drag(event, ruler, {
      click: () => player.seek(from),
      move: (clientX) => (player.loop = [from, view.timeAt(clientX, ruler)].sort((a, b) => a - b)),
      end: () => actions.loop(...player.loop),
    });
  });
  const spectrogram = byId("spectrogram").lastElementChild;
  spectrogram.addEventListener("click", ({ clientX }) => player.seek(view.timeAt(clientX, spectrogram)));
  scroll.addEventListener("input", () => view.show(scroll.value * (view.length - view.span)));
  timeline.addEventListener(
    "wheel",
    (event) => {
      const scale = event.deltaMode ? 20 : 1; // some browsers count lines
      const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
      if (event.ctrlKey || event.metaKey)
        view.zoom(2 ** ((-scale * event.deltaY) / 200), view.timeAt(event.clientX, ruler));
      else if (sideways)
        view.show(view.start + (scale * (event.deltaX || event.deltaY) * view.span) / ruler.clientWidth);
      else return;
      event.preventDefault();
    },
    { passive: false },
  );

  view.addEventListener("move", draw);
  player.addEventListener("move", () => {
    // The view follows the cursor, unless the user has scrolled away from it.
    if (wasInSight) view.reveal(player.seconds);
    showCursor();
  });
  const sizes = new ResizeObserver(() => view.dispatchEvent(new Event("move")));
  sizes.observe(ruler);
  signal.addEventListener("abort", () => sizes.disconnect());
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => view.dispatchEvent(new Event("move")), {
    signal,
  });
}
