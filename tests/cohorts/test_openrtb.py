import pytest

from ipctx import Vector
from ipctx.cohorts.openrtb import Emission, label, user_data


def test_an_entry_states_its_noise_by_axis_and_flags_the_persons_axes():
    admitted = ("s:ic", "s:manager", "s:director")
    entry = user_data([Emission("s:ic", "model", 3, admitted)], "v.example", segclass="m3")
    noise = {
        "source": "model",
        "eps": 3,
        "c": 3,
        "admissible": list(admitted),
        "p": pytest.approx(0.861604, abs=1e-6),
        "q": pytest.approx(0.069198, abs=1e-6),
    }
    assert entry == {
        "name": "v.example",
        "ext": {
            "segtax": 599,
            "segclass": "m3",
            "taxonomy": 1,
            "noise": {"mech": "krr", "axes": {"seniority": noise}},
            "restricted": {
                "categories": ["housing", "employment", "credit"],
                "axes": ["seniority", "function"],
            },
        },
        "segment": [{"id": "s:ic"}],
    }


def test_x_ip_overrules_the_model_on_size_and_industry():
    bank = Vector("corporate", "1001-5000", 1001, {"43": 0.8})
    predicted = {"seniority": "s:vp", "size": "z:1-50", "industry": "i:25"}
    emitted = label(bytes(32), "an-id", bank, predicted, epsilon=50)
    assert [emission.id for emission in emitted] == ["s:vp", "z:501-5000", "i:43"]
