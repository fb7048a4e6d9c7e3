// The list of songs, with each one's state and its run.

import { POLL_MS, ask, isBusy } from "./api.js";
import { clock } from "./canvas.js";
import { byId, copyOf, counted, oneAtATime, pause, say } from "./dom.js";

// For each state, its words and the class of its chip.
const STATES = {
  new: ["not cleaned", ""],
  changed: ["out of date", "doubtful"],
  incomplete: ["incomplete", "incomplete"],
  cleaned: ["up to date", "cleaned"],
  failed: ["failed", "failed"],
  queued: ["waiting", ""],
  running: ["cleaning", "di"],
};

/** The name goes as JSON, which can also spell the bytes of a name that are no text. */
const linkTo = (name) => `#${new URLSearchParams({ song: JSON.stringify(name).slice(1, -1) })}`;

export async function showSongs(signal) {
  document.title = "Songs · bleedflow studio";
  const rows = new Map();
  let [songs, runs] = [[], {}];
  const runOf = ({ name }) => (Object.hasOwn(runs, name) ? runs[name] : undefined);
  const needsCleaning = (song) => ["new", "changed", "incomplete"].includes(song.state) && !isBusy(runOf(song));
  const ended = () =>
    Object.values(runs)
      .flatMap((run) => (isBusy(run) ? [] : run.number))
      .join();

  async function list() {
    const found = await ask("songs", {}, { signal });
    songs = found.songs;
    say(byId("folder"), found.folder);
    say(byId("version"), found.version);
    const names = songs.map(({ name }) => name);
    if (names.join("\0") !== [...rows.keys()].join("\0")) {
      rows.clear();
      byId("songs").replaceChildren(...names.map((name) => rows.set(name, rowOf(name)).get(name)));
    }
    [byId("songs").hidden, byId("empty").hidden] = [!songs.length, songs.length > 0];
  }

  function rowOf(name) {
    const row = copyOf("song-row");
    row.querySelector("bdi").textContent = name;
    for (const action of ["clean", "cancel", "open"]) {
      const control = row.querySelector(`.${action}`);
      control.ariaLabel = `${control.textContent} ${name}`;
      if (action !== "open") control.addEventListener("click", () => order(action, [{ name }]));
    }
    row.querySelector(".open").href = linkTo(name);
    row.querySelector("progress").ariaLabel = `Cleaning ${name}`;
    return row;
  }

  function show() {
    for (const song of songs) showRow(rows.get(song.name), song, runOf(song));
    byId("clean-all").hidden = songs.filter(needsCleaning).length < 2;
    byId("cancel-all").hidden = songs.map(runOf).filter(isBusy).length < 2;
  }

  function showRow(row, song, run) {
    const part = (selector) => row.querySelector(selector);
    const hadFocus = row.contains(document.activeElement);
    const hasFailed = run?.state === "failed" && song.state !== "cleaned";
    const [words, tone] = STATES[isBusy(run) ? run.state : hasFailed ? "failed" : song.state];
    Object.assign(part(".chip"), { textContent: words, className: `chip ${tone}` });
    Object.assign(part("progress"), { hidden: run?.state !== "running", value: run?.share ?? 0 });
    say(part(".about"), isBusy(run) ? run.work : about(song));
    say(part(".error"), song.error ?? (song.state === "cleaned" ? "" : (run?.errors.join(" ") ?? "")));
    part(".cancel").hidden = !isBusy(run);
    part(".clean").hidden = !needsCleaning(song);
    part(".open").hidden = ["new", "failed"].includes(song.state);
    if (part(".open").hidden) part(".song-name").removeAttribute("href");
    else Object.assign(part(".song-name"), { href: linkTo(song.name), tabIndex: -1 });
    if (hadFocus && document.activeElement.hidden) part(".actions > :not([hidden])")?.focus();
  }

  const follow = oneAtATime(async () => {
    while (true) {
      const before = ended();
      runs = await ask("runs", {}, { signal });
      if (ended() !== before || !rows.size) await list();
      show();
      if (!Object.values(runs).some(isBusy)) return;
      await pause(POLL_MS);
    }
  });

  async function order(action, chosen) {
    await ask(action, { songs: chosen.map(({ name }) => name) }, { signal });
    follow();
  }

  byId("clean-all").addEventListener("click", () => order("clean", songs.filter(needsCleaning)));
  byId("cancel-all").addEventListener("click", () => order("cancel", songs));
  byId("demo").addEventListener("click", async ({ target }) => {
    Object.assign(target, { disabled: true, textContent: "Recording the band…" });
    await order("demo", []).finally(() => Object.assign(target, { disabled: false, textContent: "Make the demo" }));
  });
  await follow();
}

function about(song) {
  if (song.state === "failed") return "";
  const size = song.tracks
    ? `${clock(song.seconds)} · ${song.cleaned} of ${counted(song.tracks, "track")} cleaned`
    : counted(song.files, "file");
  return size + (song.has_draft ? " · has corrections that are not saved" : "");
}
