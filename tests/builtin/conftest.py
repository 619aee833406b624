import pytest
import torch


@pytest.fixture
def onednn(monkeypatch):
    """Send large products through oneDNN, which otherwise takes them only on processors with AVX-512."""
    monkeypatch.setattr("dosebench_builtin.products._ONEDNN", hasattr(torch.ops.mkldnn, "_linear_pointwise"))
