// Shows the list of songs, or the song that the address names.

import { ask } from "./api.js";
import { byId, complain, copyOf } from "./dom.js";
import { showSong } from "./song/screen.js";
import { showSongs } from "./songs.js";

let leaving = new AbortController();

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const name = new URLSearchParams(location.hash.slice(1)).get("song");
  byId("alert").hidden = true;
  try {
    if (name !== null) {
      byId("screen").ariaBusy = true;
      const song = await ask("song", { song: JSON.parse(`"${name}"`) }, { signal });
      byId("screen").replaceChildren(copyOf("song-screen"));
      return await showSong(song, signal);
    }
  } catch (error) {
    if (signal.aborted) return;
    history.replaceState(null, "", "#");
    complain(error);
  } finally {
    byId("screen").ariaBusy = false;
  }
  byId("screen").replaceChildren(copyOf("songs-screen"));
  ask("close").catch(complain);
  await showSongs(signal);
}

addEventListener("hashchange", show);
addEventListener("unhandledrejection", (event) => {
  if (event.reason.name === "AbortError") event.preventDefault();
  complain(event.reason);
});
byId("alert").lastElementChild.addEventListener("click", () => (byId("alert").hidden = true));
// What was clicked must not keep the focus, or Space would press it again instead of playing.
addEventListener("click", (event) => {
  const takesSpace = ":is(button, summary, [type=checkbox]):not(.passage, dialog *)";
  if (event.detail) setTimeout(() => document.activeElement.matches(takesSpace) && document.activeElement.blur());
});
show();
