// Writes the settings that correct the places that the reader has chosen.

/** Return the lines for these [place, remedy] pairs. A track's list is replaced whole, so it repeats what is set. */
function passageLines(choices, corrections) {
  const lists = new Map();
  for (const [place, remedy] of choices) {
    const { name, passages, remedies } = corrections.find(({ track }) => track === place.track);
    if (!lists.has(name)) lists.set(name, [...passages]);
    lists.get(name).push(`{from: ${clock(place.passage.from)}, to: ${clock(place.passage.to)}, ${remedies[remedy]}}`);
  }
  const tracks = [...lists].flatMap(([name, list]) => [`  ${name}:`, "    passages:", ...list.map((line) => `      - ${line}`)]);
  return ["tracks:", ...tracks, ""].join("\n");
}

/** Return what shows the chosen corrections, or with none chosen, the likeliest for the place that it is given. */
function offerPassages(card, { listen, corrections }, onChange) {
  const [lines, copy] = ["#lines", "#copy"].map((id) => card.querySelector(id));
  const selects = [...card.querySelectorAll("select")];
  card.addEventListener("change", onChange);
  copy.addEventListener("click", (event) => {
    event.stopPropagation();
    getSelection().selectAllChildren(lines); // where a page from disk may not use the clipboard, the keys then copy it
    navigator.clipboard?.writeText(lines.textContent).then(() => (copy.textContent = "Copied"), () => {});
  });
  return (current) => {
    const chosen = listen.map((place, number) => [place, selects[number].value]).filter(([, remedy]) => remedy);
    const text = passageLines(chosen.length ? chosen : [[listen[current], listen[current].kind]], corrections);
    if (text !== lines.textContent) [lines.textContent, copy.textContent] = [text, "Copy"];
  };
}
