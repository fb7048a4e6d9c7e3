from tests.support.batches import cleaned_tracks, leftovers, short_song


def times(song):
    return {path: path.stat().st_mtime_ns for path in song.glob("cleaned/*.wav")}


def test_only_what_has_changed_is_done_again_and_an_edit_is_kept(studio):
    songs = {name: studio.exports / name for name in ("audio", "edited", "lost", "same", "settings")}
    for song in songs.values():
        short_song(song)
    studio.bleedflow("run", studio.exports).ends_with(0)
    before = times(songs["same"])

    short_song(songs["audio"], seed=1)
    (edit := songs["edited"] / "cleaned" / "Vocal.wav").write_bytes(b"an evening's work")
    (songs["lost"] / "cleaned" / "Vocal.wav").unlink()
    (songs["settings"] / "bleedflow.yaml").write_text("max_reduction_db: 6")
    second = studio.bleedflow("run", studio.exports).ends_with(1)
    assert {event["song"]: event["status"] for event in second.events("result")} == {
        "audio": "cleaned",
        "edited": "failed",
        "lost": "cleaned",
        "same": "skipped",
        "settings": "cleaned",
    }
    assert times(songs["same"]) == before

    redone = studio.bleedflow("run", songs["same"], songs["edited"], "--redo").ends_with(1)
    assert redone.events("result", song="same", status="cleaned")
    assert edit.read_bytes() == b"an evening's work"

    studio.bleedflow("run", songs["edited"], "--overwrite").ends_with(0)
    assert cleaned_tracks(songs["edited"]) == cleaned_tracks(songs["same"])
    assert sorted(path.name for path in songs["edited"].iterdir()) == ["Guitar.wav", "Vocal.wav", "cleaned"]


def test_two_runs_never_write_one_song_at_once(studio):
    short_song(studio.exports / "Song")
    studio.cue("Song", "hold")
    first = studio.bleedflow("run", studio.exports)
    first.until(lambda: studio.held("Song"))
    second = studio.bleedflow("run", studio.exports)
    second.until(lambda: any("waiting" in event["work"].lower() for event in second.events("progress")))
    assert len(studio.held("Song")) == 1

    studio.release("Song")
    assert first.ends_with(0).events("result", status="cleaned")
    assert second.ends_with(0).events("result", status="skipped")
    assert not leftovers(studio.exports)
