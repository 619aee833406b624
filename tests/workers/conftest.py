import pytest
import torch

from dosebench.workers import devices


@pytest.fixture
def one_gpu(monkeypatch):
    """Pretend to have one GPU and three cores. The GPU is only a name, which the plugins are handed."""
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(devices, "_fault", lambda gpu: "")
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
