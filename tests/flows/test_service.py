import pytest

from tests.service.stand_in import path_with_systemctl
from tests.support.batches import cleaned_tracks, short_song, until


@pytest.mark.needs("linux")
def test_an_installed_service_cleans_what_is_exported_until_it_is_uninstalled(studio):
    user = str(studio.folder / "user")
    studio.environment |= dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "BLEEDFLOW_STATE_DIR"), user)
    studio.environment["PATH"] = path_with_systemctl(studio.folder)
    short_song(studio.exports / "Köln [1]")

    installed = studio.start("bleedflow", "service", "install", "exports", "--settle", 0, "--keep-bleed").ends_with(0)

    def log():
        return "".join(path.read_text(encoding="utf-8") for path in studio.folder.glob("user/services/*.log"))

    assert f"Watching {studio.exports}." in log()
    until(lambda: "The summary is in" in log() or not installed.processes(), explain=log)
    assert len(cleaned_tracks(studio.exports / "Köln [1]")) == 2, log()
    assert (studio.exports / "Köln [1]" / "cleaned" / "bleed").is_dir()
    assert "Starting Prefect" not in log()  # it was given the terminal's PREFECT_API_URL
    assert "1 cleaned" in studio.start("bleedflow", "service", "status").ends_with(0).stdout

    studio.start("bleedflow", "service", "uninstall", "exports").ends_with(0)
    installed.leaves_nothing()
    assert log().endswith("Stopped.\n")
    assert not [*studio.folder.glob("user/**/*.service"), *studio.folder.glob("user/**/*.json")]
