// Keeps the draft on the server, saves it, and follows the run that renders it.

import { POLL_MS, ask, isBusy } from "../api.js";
import { byId, complain, counted, oneAtATime, pause, say } from "../dom.js";

/** `reload(edits)` takes the song from the server again, and keeps those edits. Returns the function that saves. */
export function setUpSaving({ song, corrections, signal }, reload) {
  // The settings file as it was when the corrections were begun, perhaps in a tab that has long been closed.
  let seen = song.draft?.seen ?? song.seen;
  let [run, isSending, outcome] = [null, false, "Up to date"];
  const body = () => ({ song: song.name, edits: corrections.edits, seen });
  const changes = () => Object.keys(corrections.edits).length;
  const canSave = () => !isSending && !isBusy(run) && (changes() > 0 || !song.is_current);

  let isKept = true;
  const keepDraft = oneAtATime(async () => {
    const sent = corrections.now;
    await ask("draft", body());
    isKept = sent === corrections.now;
  });
  addEventListener("pagehide", () => isKept || ask("draft", body(), { keepalive: true }), { signal });

  function status() {
    if (isBusy(run)) return run.work;
    if (isSending) return "Saving";
    if (!changes() && !song.is_current) return "The tracks are out of date. Save renders them.";
    if (!changes()) return outcome;
    const needsFit = song.tracks.some((_, track) => corrections.needsFit(track));
    const tracks = changes() - ("" in corrections.edits);
    const changed = [tracks && counted(tracks, "track"), tracks < changes() && (tracks ? "the songs" : "The songs")];
    return `${changed.filter(Boolean).join(" and ")} changed${needsFit ? ". Saving needs a new fit" : ", not saved"}`;
  }

  function show() {
    say(byId("status"), status());
    Object.assign(byId("saving"), { hidden: !isBusy(run), value: run?.share ?? 0 });
    byId("cancel").hidden = !isBusy(run);
    byId("save").disabled = !canSave();
    [byId("undo").disabled, byId("redo").disabled] = [!corrections.canUndo, !corrections.canRedo];
  }

  async function follow() {
    const latest = async () =>
      Object.entries(await ask("runs", {}, { signal })).find(([name]) => name === song.name)?.[1];
    let now = await latest();
    if (!isBusy(now) && !isSending) return;
    for (; isBusy(now); now = await latest()) {
      [run, song.is_current] = [now, false];
      show();
      await pause(POLL_MS);
    }
    if (now.errors.length) complain(new Error(now.errors.join(" ")));
    await reload(() => corrections.edits).catch(complain);
    signal.throwIfAborted();
    if (!changes()) seen = song.seen;
    [run, outcome] = [now, "Saved, and up to date"];
    show();
  }

  async function save() {
    if (!canSave()) return;
    isSending = true;
    show();
    try {
      await keepDraft();
      const sent = corrections.now;
      ({ seen } = await ask("save", body(), { signal }));
      corrections.saved = sent;
      corrections.dispatchEvent(new CustomEvent("change", { detail: [] }));
      await follow();
    } catch (error) {
      if (error.kind !== "ChangedMeanwhileError") throw error;
      byId("conflict").returnValue = "";
      byId("conflict").showModal();
    } finally {
      isSending = false;
      if (!signal.aborted) show();
    }
  }

  say(byId("conflict").querySelector("code"), song.file);
  byId("conflict").addEventListener("close", async ({ target: { returnValue: choice } }) => {
    if (!choice) return;
    await reload(() => (choice === "both" ? corrections.edits : {}));
    seen = song.seen;
    await (choice === "both" ? save() : keepDraft());
    show();
  });
  byId("save").addEventListener("click", save);
  byId("cancel").addEventListener("click", () => ask("cancel", { songs: [song.name] }));
  byId("undo").addEventListener("click", () => corrections.undo());
  byId("redo").addEventListener("click", () => corrections.redo());
  corrections.addEventListener("change", () => {
    isKept = false;
    keepDraft();
    show();
  });
  show();
  follow();
  return save;
}
