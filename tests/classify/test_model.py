import pytest

from ipctx import IpctxError
from ipctx.classify import model
from ipctx.classify.model import decode_model, encode_model, load_model
from ipctx.classify.tables import data_file


def test_a_model_survives_its_file_unchanged():
    once = encode_model(load_model())
    assert encode_model(decode_model(once, "m")) == once
    assert decode_model(once, "m").calibration == load_model().calibration


@pytest.mark.parametrize("length", [0, 3, 5000])
def test_a_damaged_model_is_refused(length):
    with pytest.raises(IpctxError, match="m is not an ipctx classifier model, or is damaged"):
        decode_model(data_file("model.npz")[:length], "m")


def test_a_newer_model_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(model, "FORMAT", 2)
        newer = encode_model(load_model())
    with pytest.raises(IpctxError, match="format 2, newer"):
        decode_model(newer, "m")
