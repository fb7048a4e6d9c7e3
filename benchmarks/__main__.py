"""Run one benchmark: `python -m benchmarks [NAME] [OPTIONS]`. Each takes --help."""

import sys
from importlib import import_module

import typer

# Each benchmark's module, and what it measures. Only the one that runs is imported, as some need large libraries.
BENCHMARKS = {
    "check": ("check", "whether anything got worse (the default)"),
    "quality": ("quality", "the bleed that is removed, and the harm that is done"),
    "survey": ("survey.run", "the worst tracks of many random sessions"),
    "peers": ("peers", "the same for pyroomacoustics' AuxIVA and ILRMA"),
    "presets": ("presets", "what each preset is for"),
    "speed": ("speed", "time and memory"),
    "faults": ("features.faults", "what a moved microphone or an edit costs"),
    "drift": ("features.drift", "a second recorder whose clock is off"),
    "places": ("features.places", "whether the places to listen hold the worst seconds"),
    "corrections": ("features.corrections", "how quick a run is after a correction"),
    "studio": ("features.studio", "how soon the studio plays, follows a control and saves"),
    "exports": ("features.exports", "who plays when, drum triggers and delays"),
    "batch": ("features.batch", "the cost of a batch of many short songs"),
    "edit": ("features.edit", "the cost of a picture editor's AAF"),
    "show": ("show.run", "a show's songs against each alone, its memory, and a kill"),
    "methods": ("methods.gains", "what each published method gains"),
    "methods_tuning": ("methods.tuning", "self-tuning against a search with the truth"),
    "methods_speed": ("methods.speed", "the published methods against other implementations"),
}


def main(arguments: list[str]) -> None:
    name, *options = arguments or ["check"]
    if name not in BENCHMARKS:
        listing = "\n".join([__doc__, "", *(f"  {name:16}{what}" for name, (_, what) in BENCHMARKS.items())])
        if name not in ("-h", "--help"):
            raise SystemExit(f"There is no benchmark {name!r}.\n{listing}")
        print(listing)
        return
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(import_module(f"benchmarks.{BENCHMARKS[name][0]}").main)
    app(options, prog_name=f"python -m benchmarks {name}")


if __name__ == "__main__":
    main(sys.argv[1:])
