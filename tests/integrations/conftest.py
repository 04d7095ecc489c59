"""Keeps every test here in one thread, in a temporary folder and away from a Ray cluster."""

import os

# Ray reads both on import. The first keeps its address look-up on loopback.
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"

import pytest
import ray
import torch
from ray._private import auto_init_hook, worker


def refuse_cluster(*args, **kwargs):
    raise RuntimeError("these tests must not start a Ray cluster: it contacts cloud metadata hosts")


# Patched on import and never undone, so that collection and tear-down are covered too.
ray.init = worker.init = auto_init_hook.auto_init_ray = refuse_cluster
torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def _no_cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not ray.is_initialized()
