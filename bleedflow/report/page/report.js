// Ties the page's tracks to the charts and the player.

const data = JSON.parse(document.getElementById("data").textContent);
const player = new Player();
const [transport, position, boost] = ["transport", "position", "boost"].map((id) => document.getElementById(id));
const all = (selector, within) => [...within.querySelectorAll(selector)];

/** A card that plays excerpts. `labels` holds a track's name and a title for each. */
function stripOf(card, labels) {
  return { card, labels, excerpt: 0, encoded: data.sounds.splice(0, labels.length), sounds: [], painters: [] };
}
const tracks = all(".track.audible", document).map((card) => {
  const track = data.tracks[card.dataset.track];
  return { ...stripOf(card, all(".switch button", card).map((button) => [track.name, button.dataset.title])), track };
});
const places = data.listen.length
  ? stripOf(document.getElementById("places"), data.listen.map(({ track }, number) => [track, `Place ${number + 1}`]))
  : null;
if (places) offerPassages(places.card, data);
const shortNames = new Map(data.short);
const strips = places ? [...tracks, places] : tracks;
let current = strips[0];
let loaded = Promise.resolve();

function soundOf(strip, excerpt) {
  return (strip.sounds[excerpt] ??= decode(strip.encoded[excerpt], data.sample_rate));
}

async function paint(strip) {
  const excerpt = strip.excerpt;
  strip.painters[excerpt] ??= soundOf(strip, excerpt).then((sound) => spectrograms(sound, data.sample_rate));
  const painter = await strip.painters[excerpt];
  if (excerpt === strip.excerpt) painter(all(".view canvas", strip.card));
}

function show() {
  const press = (buttons, isDown) => buttons.forEach((button) => button.setAttribute("aria-pressed", isDown(button)));
  for (const strip of strips) {
    strip.card.classList.toggle("current", strip === current);
    press(all("[data-excerpt]", strip.card), (button) => Number(button.dataset.excerpt) === strip.excerpt);
  }
  for (const area of [transport, ...strips.map((strip) => strip.card)]) {
    const isCurrent = area === transport || area === current.card;
    press(all("[data-mode]", area), (button) => isCurrent && button.dataset.mode === player.mode);
    const isLoaded = (button) => Number(button.dataset.excerpt ?? current.excerpt) === current.excerpt;
    press(all(".play", area), (button) => isCurrent && isLoaded(button) && player.isPlaying);
  }
  const [name, title] = current.labels[current.excerpt];
  Object.assign(transport.querySelector("#playing b"), { textContent: shortNames.get(name), title: name });
  transport.querySelector("#playing span").textContent = title;
  if (places) all("tr", places.card).forEach((row, number) => row.classList.toggle("chosen", number === places.excerpt));
  showPosition();
}

function showPosition() {
  position.value = player.position / player.duration;
  current.card.style.setProperty("--played", player.position / player.duration);
  transport.querySelector("#clock").textContent = clock(current.encoded[current.excerpt].start_s + player.position, 1);
}

/** Do `action` once all that was asked before it is done, since an excerpt takes a moment to decode. */
function then(action) {
  loaded = loaded.then(action).then(show).catch((error) => {
    transport.querySelector("#playing span").textContent = "This browser cannot play it";
    console.error(error);
  });
}

async function load(strip, excerpt) {
  const wasPlaying = player.isPlaying;
  player.load(await soundOf(strip, excerpt));
  current = strip;
  strip.excerpt = excerpt;
  if (wasPlaying) player.play();
  paint(strip);
}

async function choose(strip, excerpt = strip.excerpt) {
  if (strip !== current || excerpt !== strip.excerpt) await load(strip, excerpt);
}

function hear(mode) {
  player.mode = mode;
  player.mix();
}

const toggle = () => (player.isPlaying ? player.pause() : player.play());

/** Scroll to a card or a row. The focus follows from another, or Space would go back to that one. */
function bringUp(part) {
  part.scrollIntoView({ block: "nearest" });
  if (document.activeElement.closest(".audible")) part.querySelector(".play").focus({ preventScroll: true });
}

async function step(by) {
  const from = current === places ? tracks.findIndex(({ track }) => track.name === places.labels[places.excerpt][0]) : tracks.indexOf(current);
  await choose(tracks[(from + by + tracks.length) % tracks.length]);
  bringUp(current.card);
}

async function showPlace(number) {
  if (!places?.labels[number]) return;
  await choose(places, number);
  places.card.scrollIntoView({ block: "nearest" });
  bringUp(all("tr", places.card)[number]);
}

const followLink = ({ hash } = location) => then(() => showPlace(hash.match(/^#place-(\d+)$/)?.[1] - 1));
addEventListener("hashchange", () => followLink());

document.addEventListener("click", ({ target }) => {
  const link = target.closest("a[href^='#']");
  if (link && link.hash === location.hash) followLink(link); // the address stays the same, so no hashchange comes
  const button = target.closest("button");
  if (!button) return;
  then(async () => {
    const strip = strips.find(({ card }) => card.contains(button)) ?? current;
    const { mode, excerpt } = button.dataset;
    const isPlay = button.matches(".play");
    if (isPlay && strip === current && Number(excerpt ?? strip.excerpt) === strip.excerpt) return toggle();
    await choose(strip, Number(excerpt ?? strip.excerpt));
    if (mode) hear(mode);
    if ((isPlay || mode) && !transport.contains(button)) player.play();
  });
});

const KEYS = {
  " ": toggle,
  1: () => hear("original"),
  2: () => hear("cleaned"),
  3: () => hear("removed"),
  a: () => current !== places && choose(current, 0),
  b: () => current !== places && choose(current, 1),
  n: () => showPlace(current === places ? (places.excerpt + 1) % places.labels.length : 0),
  arrowleft: () => step(-1),
  arrowright: () => step(1),
};
let clicked = null; // the button that has the focus only because the pointer pressed it
document.addEventListener("pointerdown", ({ target }) => (clicked = target.closest("button")));
document.addEventListener("focusin", ({ target }) => (clicked = target === clicked ? clicked : null));

/** Whether the control that has the focus needs this key for itself. */
function isOwnKey(control, key) {
  if (key.startsWith("arrow")) return control.matches("select, input");
  return key === " " && control.matches(control === clicked ? ".play, #copy" : "button, select, summary");
}

for (const kind of ["keydown", "keyup"]) {
  document.addEventListener(kind, (event) => {
    const key = /^Digit/.test(event.code) ? event.code.at(-1) : event.key.toLowerCase(); // AZERTY shifts its digits
    if (!Object.hasOwn(KEYS, key) || isOwnKey(event.target, key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault(); // also on keyup, where Space would click the button that has the focus
    if (kind === "keydown" && !event.repeat) then(KEYS[key]);
  });
}
position.addEventListener("input", () => {
  player.seek(position.value * player.duration);
  showPosition();
});
boost.addEventListener("change", () => {
  player.boostDb = Number(boost.value);
  player.mix();
});

// Whatever is scrolled to, as a Tab stop is, stays clear of the player's bar.
new ResizeObserver(() => document.documentElement.style.setProperty("--bar", `${transport.offsetHeight}px`)).observe(transport);
for (const strip of tracks) {
  timeChart(strip.card.querySelector(".over-time"), strip.track.over_time, data);
  frequencyChart(strip.card.querySelector(".by-frequency"), strip.track.by_frequency, data);
}
then(() => load(current, 0));
followLink();
(function follow() {
  if (player.isPlaying) showPosition();
  requestAnimationFrame(follow);
})();
(async () => {
  for (const strip of places ? [places, ...tracks] : tracks) {
    await paint(strip); // one at a time, so that the page answers meanwhile
    new ResizeObserver(() => paint(strip)).observe(strip.card);
  }
})();
