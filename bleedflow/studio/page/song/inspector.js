// The panel beside the timeline: the chosen track's corrections, its role and source, and the places to listen.

import { clock, signed } from "../canvas.js";
import { byId, clamp, make, press, rebuild, say } from "../dom.js";
import { roleName } from "./lanes.js";
import { setUpSliders } from "./sliders.js";
import { SHORTEST_PASSAGE_S, roundTime } from "./stretches.js";

const REFERENCES = ["close", "di", "overhead", "room", "boom"];
const ROLES = [...REFERENCES, "mix", "return", "click", "timecode", "empty", "duplicate"];
const FAULTS = {
  own_sound: "Own sound may be gone",
  bleed_left: "Bleed may be left",
  added_sound: "A sound may be added",
};

const button = (className, onclick, ...children) => make("button", { className, onclick }, ...children);
const name = (text) => make("bdi", {}, text);

export function setUpInspector(parts) {
  const { song, view, corrections, actions } = parts;
  const showSliders = setUpSliders(parts);
  const controls = () => corrections.now[view.track];
  const passage = () => controls().passages[view.passage];
  const set = (values) => corrections.set(view.track, values);

  byId("clean").addEventListener("change", ({ target }) => set({ clean: target.checked }));
  byId("delete").addEventListener("click", actions.deletePassage);
  byId("role").append(...ROLES.map((role) => new Option(roleName(role), role)));
  byId("role").addEventListener("change", ({ target }) => set({ role: target.value }));
  byId("join").addEventListener("change", ({ target }) => set({ source: corrections.now[target.value].source }));
  for (const key of ["from", "to"]) {
    byId(key).addEventListener("change", ({ target: { valueAsNumber } }) => {
      const { from, to = view.length } = passage();
      const room =
        key === "from" ? [0, Math.min(to, view.length) - SHORTEST_PASSAGE_S] : [from + SHORTEST_PASSAGE_S, view.length];
      if (!Number.isNaN(valueAsNumber))
        corrections.setPassage(view.track, view.passage, { [key]: roundTime(clamp(valueAsNumber, ...room)) });
      show();
    });
  }

  function showAmounts(track) {
    const [{ passages, clean_from: sources }, inPassage] = [controls(), view.passage !== null];
    byId("amounts").hidden = !actions.canCorrect(view.track);
    byId("passage").hidden = !inPassage;
    if (inPassage) [byId("from").value, byId("to").value] = [passage().from, passage().to ?? roundTime(view.length)];
    showSliders(actions.depth(), { hasMask: track.has_mask, inPassage });
    const scope = (number, words) => button("button", () => actions.choosePassage(number), words);
    rebuild(
      byId("scopes"),
      passages.map(({ from }) => from),
      () => [
        scope(null, "Whole track"),
        ...passages.map(({ from }, number) => scope(number, clock(from, 1))),
        button("button add", () => actions.addPassage(), "+ Passage"),
      ],
    );
    [null, ...passages.keys()].forEach((number, at) => press(byId("scopes").children[at], number === view.passage));

    byId("clean-from").hidden = inPassage;
    rebuild(byId("clean-from").lastElementChild, [view.track, track.leaks, sources], () => {
      const others = song.tracks.filter((other) => track.leaks.includes(other.name));
      return others.map((other) => {
        const isWanted = (each) => (each === other.name) !== sources.includes(each);
        const onchange = () => set({ clean_from: song.tracks.map((each) => each.name).filter(isWanted) });
        return make(
          "label",
          {},
          make("input", { type: "checkbox", checked: sources.includes(other.name), onchange }),
          name(other.short),
        );
      });
    });
  }

  function showSource() {
    const { role, source } = controls();
    const others = [...song.tracks.keys()].filter(
      (other) => other !== view.track && REFERENCES.includes(corrections.now[other].role),
    );
    const [partners, strangers] = [true, false].map((shares) =>
      others.filter((other) => (corrections.now[other].source === source) === shares),
    );
    byId("role").value = role;
    byId("join-label").hidden = !REFERENCES.includes(role) || !strangers.length;
    rebuild(byId("join"), strangers, () => [
      new Option("Join…", ""),
      ...strangers.map((other) => new Option(song.tracks[other].short, other)),
    ]);
    byId("join").value = "";
    rebuild(byId("partners"), partners, () =>
      partners.map((other) => {
        const part = () =>
          corrections.set(other, { source: 1 + Math.max(...corrections.now.map((each) => each.source ?? 0)) });
        const control = Object.assign(button("button", part, "Part"), {
          ariaLabel: `Part from ${song.tracks[other].name}`,
        });
        return make(
          "li",
          { className: "field" },
          make("span", {}, "One source with ", name(song.tracks[other].short)),
          control,
        );
      }),
    );
  }

  function showPlaces() {
    byId("places").hidden = !song.places.length;
    rebuild(byId("places").lastElementChild, song.places, () =>
      song.places.map((place, number) => {
        const { short } = song.tracks.find((track) => track.name === place.track);
        const fault = make("span", { className: "hint" }, place.corrected ? "Corrected" : FAULTS[place.kind]);
        const cells = [make("b", {}, number + 1), make("time", {}, clock(place.time_s)), name(short), fault];
        return make(
          "li",
          { title: place.reason },
          button("", () => actions.visit(number), ...cells),
        );
      }),
    );
    byId("notes").hidden = !song.notes.length;
    say(byId("notes").firstElementChild, `Needs a look (${song.notes.length})`);
    rebuild(byId("notes").lastElementChild, song.notes, () => song.notes.map((note) => make("li", {}, note)));
  }

  function noteOn(track) {
    if (
      song.tracks.some(
        (_, other) => corrections.needsFit(other) && (other === view.track || "source" in corrections.editsOf(other)),
      )
    ) {
      return "This needs a new fit, which takes as long as the first run. You will hear it once it is saved.";
    }
    if (!actions.canCorrect(view.track)) return "";
    if (!song.is_live) return "The fit was not kept, or needs a plug-in, so you will hear a change once it is saved.";
    if (track.has_effects)
      return "Where you change it, it plays without its post effects and alignment until it is saved.";
    const others = song.shares_file_with;
    return others.length
      ? `${song.file} also holds for ${others[0]}${others.length > 1 ? ` and ${others.length - 1} more` : ""}.`
      : "";
  }

  function show() {
    const track = song.tracks[view.track];
    const fell =
      track.gap_drop_db === null ? "" : ` In its pauses, the bleed is down by ${signed(track.gap_drop_db)} dB.`;
    say(byId("track-name"), track.name);
    say(byId("track-about"), track.reason + fell);
    say(byId("track-note"), noteOn(track));
    byId("track-note").hidden = !noteOn(track);
    byId("clean-label").hidden = !REFERENCES.includes(controls().role) || "role" in corrections.editsOf(view.track);
    byId("clean").checked = controls().clean;
    showAmounts(track);
    showSource();
    showPlaces();
  }

  view.addEventListener("choose", show);
  corrections.addEventListener("change", show);
}
