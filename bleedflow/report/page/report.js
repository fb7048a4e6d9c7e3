// Ties the page's tracks to the charts and the player.

const data = JSON.parse(document.getElementById("data").textContent);
const player = new Player();
const [transport, position, boost] = ["transport", "position", "boost"].map((id) => document.getElementById(id));
const all = (selector, within) => [...within.querySelectorAll(selector)];

const strips = all(".audible", document).map((card) => {
  const track = data.tracks[card.dataset.track];
  return { card, track, excerpt: 0, encoded: data.sounds.splice(0, track.excerpts.length), sounds: [], painters: [] };
});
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
    press(all(".play", area), () => isCurrent && player.isPlaying);
  }
  transport.querySelector("#playing b").textContent = current.track.name;
  transport.querySelector("#playing span").textContent = all(".switch button", current.card)[current.excerpt].dataset.title;
  showPosition();
}

function showPosition() {
  position.value = player.position / player.duration;
  current.card.style.setProperty("--played", player.position / player.duration);
  transport.querySelector("#clock").textContent = clock(current.track.excerpts[current.excerpt].start_s + player.position, 1);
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

async function step(by) {
  await choose(strips[(strips.indexOf(current) + by + strips.length) % strips.length]);
  current.card.scrollIntoView({ block: "nearest" });
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  then(async () => {
    const strip = strips.find(({ card }) => card.contains(button)) ?? current;
    const { mode, excerpt } = button.dataset;
    if (!mode && !excerpt && strip === current) return toggle();
    await choose(strip, Number(excerpt ?? strip.excerpt));
    if (mode) hear(mode);
    if (!excerpt && !transport.contains(button)) player.play();
  });
});

const KEYS = {
  " ": toggle,
  1: () => hear("original"),
  2: () => hear("cleaned"),
  3: () => hear("removed"),
  a: () => choose(current, 0),
  b: () => choose(current, 1),
  arrowleft: () => step(-1),
  arrowright: () => step(1),
};
for (const kind of ["keydown", "keyup"]) {
  document.addEventListener(kind, (event) => {
    const key = /^Digit/.test(event.code) ? event.code.at(-1) : event.key.toLowerCase(); // AZERTY shifts its digits
    const isOwn = (event.target === position && key.startsWith("arrow")) || (key === " " && event.target.matches("summary"));
    if (!Object.hasOwn(KEYS, key) || isOwn || event.ctrlKey || event.metaKey || event.altKey) return;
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

for (const strip of strips) {
  timeChart(strip.card.querySelector(".over-time"), strip.track.over_time, data);
  frequencyChart(strip.card.querySelector(".by-frequency"), strip.track.by_frequency, data);
}
then(() => load(current, 0));
(function follow() {
  if (player.isPlaying) showPosition();
  requestAnimationFrame(follow);
})();
(async () => {
  for (const strip of strips) {
    await paint(strip); // one at a time, so that the page answers meanwhile
    new ResizeObserver(() => paint(strip)).observe(strip.card);
  }
})();
