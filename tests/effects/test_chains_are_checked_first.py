"""A step that cannot run is refused with its line, and a `pre` step that is no filter gets a warning."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bleedflow.effects import check_chains
from bleedflow.errors import UsageError
from bleedflow.settings import load_settings
from tests.support.steering import write_settings
from tests.support.zam import zam


@pytest.fixture
def check(tmp_path):
    def check(step, stage="pre", rate=48000):
        config = write_settings(tmp_path, f"{stage}:\n  - Invert\n  - {step}")
        return check_chains(load_settings(None, config), {"Vocal": 1, "Piano": 2}, rate)

    return check


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("Compresor", "Did you mean Compressor?"),
        ("Gain: {gain: 3}", "Did you mean gain_db?"),
        ("Gain: {gain_db: loud}", "Give a number"),
        ("Gain: {gain_db: 3 Hz}", "Give a number"),
        ("Gain: {gain_db: 1e9}", "from -200 to 60"),
        ("Invert: {mix: 1}", "It takes none"),
        ("Compressor: {ratio: 0.5}", "ratio"),
        ("HighpassFilter: {cutoff_frequency_hz: 30 kHz}", "from 1 to 23952"),
        ("LadderFilter: {mode: HPF13}", "Did you mean HPF1"),
        ("Resample: {target_sample_rate: 1e12}", "from 1000 to"),
        ("Convolution: {impulse_response_filename: gone.wav}", "there is no audio file"),
        ("Convolution: {impulse_response_filename: bleedflow.yaml}", "impulse response"),
        ("plugin: Gone.vst3", "there is no plug-in at"),
        ("plugin: bleedflow.yaml", "Failed to load"),
        ("{plugin: EQ, master_gain: 1}", "Did you mean master_gain_db?"),
        ("{plugin: EQ, master_gain_db: 40}", "out of range"),
        ("{plugin: EQ, current_program: Loud}", "Choose from"),
    ],
)
@pytest.mark.needs("zam")
def test_a_wrong_step_is_refused(check, step, words):
    with pytest.raises(UsageError, match=r"bleedflow\.yaml, line 3: ") as caught:
        check(step.replace("EQ", zam("ZamEQ2")))
    assert words in str(caught.value)


def test_a_rate_that_an_effect_cannot_take_is_refused(check):
    with pytest.raises(UsageError, match="cannot run at 96000 Hz"):
        check("MP3Compressor", "post", 96000)


@pytest.mark.needs("zam")
def test_a_plugin_file_off_the_main_thread_is_refused(check):
    with ThreadPoolExecutor(1) as pool, pytest.raises(UsageError, match="main thread"):
        pool.submit(check, f"plugin: {zam('ZamEQ2')}").result()


@pytest.mark.parametrize(
    "step",
    [
        "Compressor: {threshold_db: -12, ratio: 2}",
        "NoiseGate: {threshold_db: -50}",
        "BrickwallLimiter",
        "Chorus",
        "COMP",
    ],
)
@pytest.mark.needs("zam")
def test_what_is_no_filter_is_warned_of_in_pre_only(check, step):
    step = step.replace("COMP", f"{{plugin: {zam('ZamComp')}, threshold_db: -30}}")
    (warning,) = check(step)
    assert "not linear" in warning
    assert check(step, "post") == []


@pytest.mark.parametrize(
    "step", ["highpass filter: {cutoff_frequency_hz: 80 Hz}", "PeakFilter: {gain_db: 9, q: 4}", "Gain", "Delay", "EQ"]
)
@pytest.mark.needs("zam")
def test_a_filter_is_not(check, step):
    assert check(step.replace("EQ", f"{{plugin: {zam('ZamEQ2')}, boost_cut_1_db: -6}}")) == []
