import pytest

from tests.predict.campaigns import campaign, fitted


@pytest.fixture(scope="session")
def runs():
    return campaign(seed=1, size=400)


@pytest.fixture(scope="session")
def fits(runs):
    names = ("concentration", "cavity_length", "cavity_length_ar", "sigma_min", "pulsation", "drag")
    return {name: fitted(name, runs) for name in names}
