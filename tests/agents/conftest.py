import pytest
from matplotlib.figure import Figure

import relaygym_agents

QUICK = {"n_envs": 32, "width": 16, "eval_slots": 2000}


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A short run on the default task, with two checkpoints before its last."""
    folder = tmp_path_factory.mktemp("run")
    return relaygym_agents.train(out=folder, steps=6144, eval_every=2048, seed=3, **QUICK)


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each plot that is saved."""
    found, save = [], Figure.savefig

    def spy(self, *args, **kwargs):
        found.extend(self.axes)
        save(self, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", spy)
    return found


@pytest.fixture
def quick():
    """Settings for a run whose reference lines do not matter."""
    return QUICK | {"references": []}
