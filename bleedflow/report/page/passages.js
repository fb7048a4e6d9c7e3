// Writes the settings that correct the places that the reader has chosen.

/** Return the lines for these [place, offer, remedy] choices. A track's list is replaced whole, so it repeats what is set. */
function passageLines(choices) {
  const lists = new Map();
  for (const [{ passage }, { name, passages, remedies }, remedy] of choices) {
    if (!lists.has(name)) lists.set(name, [...passages]);
    lists.get(name).push(`{from: ${clock(passage.from)}, to: ${clock(passage.to)}, ${remedies[remedy]}}`);
  }
  const tracks = [...lists].flatMap(([name, list]) => [`  ${name}:`, "    passages:", ...list.map((line) => `      - ${line}`)]);
  // The dashes begin a new part of the file, so no key clashes with one that is there already.
  return tracks.length ? ["---", "tracks:", ...tracks, ""].join("\n") : "";
}

/** Keep the lines of the chosen corrections shown. */
function offerPassages(card, { listen, offers }) {
  const [lines, copy] = ["#lines", "#copy"].map((id) => card.querySelector(id));
  const selects = [...card.querySelectorAll("select")];
  const show = () => {
    const choices = listen.map((place, number) => [place, offers[number], selects[number].value]);
    lines.textContent = passageLines(choices.filter(([, , remedy]) => remedy));
    Object.assign(copy, { textContent: "Copy", disabled: !lines.textContent });
  };
  card.addEventListener("change", show);
  copy.addEventListener("click", (event) => {
    event.stopPropagation();
    getSelection().selectAllChildren(lines); // where a page from disk may not use the clipboard, the keys then copy it
    // The file's last line may lack its end.
    navigator.clipboard?.writeText(`\n${lines.textContent}`).then(() => (copy.textContent = "Copied"), () => {});
  });
  show();
}
