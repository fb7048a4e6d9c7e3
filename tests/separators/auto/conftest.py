"""Fits that several modules look at, and seeded sizes for the kernels."""

import numpy as np
import pytest

from tests.support import scenes
from tests.support.auto import clean
from tests.support.band import band


@pytest.fixture(scope="session")
def trio():
    return clean(*band(0, seconds=12))


@pytest.fixture(scope="session")
def kit():
    """The cleaned kit, and its moments."""
    recorded, truth, moments = scenes.kit()
    return clean(recorded, truth, scenes.KIT_ROUTING), moments


@pytest.fixture(scope="session")
def talk():
    """The cleaned conversation, and its moments."""
    recorded, truth, moments = scenes.talk()
    return clean(recorded, truth), moments


@pytest.fixture(scope="session")
def swaying():
    return clean(*scenes.swaying())


@pytest.fixture(params=[1, 7, 40, 96, 301])
def frames(request):
    """From fewer than a filter has taps, to more than a kernel takes at a time."""
    return request.param


@pytest.fixture
def rng(frames):
    return np.random.default_rng(frames)
