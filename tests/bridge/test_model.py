import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipctx.bridge.features import SIGNALS, WIDTH, encode
from ipctx.bridge.model_file import (
    MAX_BIAS,
    Head,
    Layer,
    ModelFileError,
    PersonModel,
    decode_model,
    encode_model,
    padded,
    read_model,
    write_model,
)
from ipctx.bridge.perceptron import logits, predict, quantise, sums
from ipctx.bridge.synthetic import synthetic_model
from tests.bridge.wasm import wasm_sums
from tests.bridge.web import BANK, HOME

MODEL = synthetic_model(hidden=(8,))
FILE = encode_model(MODEL)


def test_each_signal_sets_one_byte_and_odd_values_count_as_missing():
    odd = {"cores": math.nan, "memory": "8", "platform": "plan9", "hour": None, "unlisted": 1}
    assert sum(encode({"cores": 8}, BANK)) == len(SIGNALS)
    assert encode(odd, HOME) == encode({}, HOME) != encode({}, BANK)
    assert encode({"cores": 6}, HOME) != encode({"cores": 7}, HOME) == encode({"cores": 8}, HOME)


def test_a_model_is_read_back_as_written(tmp_path):
    write_model(MODEL, tmp_path / "model.bin")
    assert read_model(tmp_path / "model.bin") == MODEL
    assert MODEL.segclass == "synthetic-m1"
    assert replace(MODEL, synthetic=False, version=12).segclass == "m12"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not an ipctx person model"),
        (b"<!doctype html><title>Not found", "not an ipctx person model"),
        (FILE[:40], "cut short"),
        (FILE[:-1], "cut short"),
        (FILE + b"\n", "bytes after"),
        (FILE + bytes(1 << 20), "larger than 1 MiB"),
        (FILE[:8] + b"\2" + FILE[9:], "format is version 2, not 1; upgrade ipctx"),
        (FILE.replace(b'"taxonomy":1', b'"taxonomy":2'), "taxonomy is version 2"),
        (FILE.replace(b'"features":1', b'"features":0'), "train it again"),
        (FILE.replace(b'"size"', b'"shoe"'), "heads must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(data, cause):
    with pytest.raises(ModelFileError, match=f"model.bin.*{cause}"):
        decode_model(data, "model.bin")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ModelFileError, match=r"absent\.bin: No such file"):
        read_model(tmp_path / "absent.bin")


@settings(max_examples=500)
@given(st.integers(0, 400), st.sampled_from(b'\0\xff019-e.{["ntx'))
def test_a_changed_header_is_refused_or_still_runs(position, byte):
    with suppress(ModelFileError):
        model = decode_model(FILE[:position] + bytes([byte]) + FILE[position + 1 :])
        assert len(predict(model, encode({}, HOME))) == 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": "visitor-7"}, "version"),
        ({"heads": ()}, "heads"),
        ({"heads": (Head("size"), Head("size"))}, "heads"),
        ({"heads": (Head("size"),)}, "last layer"),
        ({"layers": MODEL.layers[1:]}, "do not fit"),
        ({"notes": {"loss": math.nan}}, "not JSON"),
        ({"notes": {"padding": "x" * (1 << 20)}}, "1 MiB"),
    ],
)
def test_a_model_that_the_browser_would_refuse_cannot_be_made(change, cause):
    with pytest.raises(ModelFileError, match=cause):
        replace(MODEL, **change)


def test_eight_bits_keep_the_logits():
    rng = np.random.default_rng(0)
    rows = rng.random((500, WIDTH)) < 0.13
    layers = [(rng.normal(size=(b, a)), rng.normal(size=b)) for a, b in pairwise([WIDTH, 40, 5])]
    exact = np.maximum(rows @ layers[0][0].T + layers[0][1], 0) @ layers[1][0].T + layers[1][1]
    model = quantise(layers, [Head("seniority", 2.0)], rows, version=1, synthetic=True)
    assert np.abs(logits(model, rows)["seniority"] * 2 - exact).max() < 0.03 * np.abs(exact).max()


@given(st.lists(st.integers(1, 70), max_size=3), st.integers(0, 2**32))
def test_the_wasm_runtime_gives_pythons_sums(hidden, seed):
    rng = np.random.default_rng(seed)
    layers = tuple(
        # Powers of two make ties in the rounding common.
        Layer(
            rng.bytes(outputs * padded(inputs)),
            tuple(rng.integers(-500, 500, outputs).tolist()),
            float(rng.choice([0.5, 2**-8, rng.random() / 20, 1e29])),
        )
        for inputs, outputs in pairwise([WIDTH, *hidden, 4])
    )
    model = PersonModel(1, True, (Head("size"),), layers)
    row = bytes(rng.integers(0, 2, WIDTH).tolist())
    assert wasm_sums(model, row) == sums(model, row)["size"][0].tolist()


def test_the_largest_sums_do_not_overflow():
    wide = Layer(bytes(1024 * padded(WIDTH)), (255,) * 1024, 1.0)
    last = Layer(b"\x7f" * 2048 + b"\x80" * 2048, (MAX_BIAS, 0, 0, -MAX_BIAS), 1.0)
    model = PersonModel(1, True, (Head("size"),), (wide, last))
    high, low = 1024 * 255 * 127, 1024 * 255 * -128
    assert wasm_sums(model, bytes(WIDTH)) == [high + MAX_BIAS, high, low, low - MAX_BIAS]
