// Small helpers for the page. Names from the user's files only ever become text nodes or attribute values.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, lowest, highest) => Math.max(lowest, Math.min(highest, value));
export const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const copyOf = (template) => byId(template).content.firstElementChild.cloneNode(true);
export const press = (button, isDown) => button.setAttribute("aria-pressed", isDown);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Set a text only if it differs, or a screen reader would say it again. */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Give `parent` the children that `build` makes, unless `state` is as it was. The focus keeps its place among them. */
export function rebuild(parent, state, build) {
  if (parent.dataset.state === JSON.stringify(state)) return;
  parent.dataset.state = JSON.stringify(state);
  const stops = () => [...parent.querySelectorAll("button, input")];
  const focused = stops().indexOf(document.activeElement);
  parent.replaceChildren(...build());
  if (focused >= 0) stops()[Math.min(focused, stops().length - 1)]?.focus();
}

export function complain(error) {
  if (error.name === "AbortError") return;
  byId("alert").hidden = false;
  say(byId("alert").firstElementChild, error.message);
}

/** Follow a drag that begins with `event`. `move` and `end` get how far it has gone, and `click` one that stays put. */
export function drag(event, element, { move, end, click }) {
  if (event.button !== 0) return;
  const done = new AbortController();
  let hasMoved = false;
  const on = (kind, handle) => element.addEventListener(kind, handle, { signal: done.signal });
  element.setPointerCapture(event.pointerId);
  on("pointermove", ({ clientX }) => {
    hasMoved ||= Math.abs(clientX - event.clientX) > 3;
    if (hasMoved) move?.(clientX);
  });
  on("pointerup", () => hasMoved || click?.());
  on("lostpointercapture", () => {
    done.abort();
    if (hasMoved) end?.();
  });
}

/** Return a function that has `work` done soon, never twice at once, and with a rest of `restMs` after each time. */
export function oneAtATime(work, restMs = 0) {
  let [isWanted, running] = [false, null];
  const run = async () => {
    await null;
    while (isWanted) {
      isWanted = false;
      await work().catch(complain);
      if (restMs) await pause(restMs);
    }
    running = null;
  };
  return () => {
    isWanted = true;
    return (running ??= run());
  };
}
