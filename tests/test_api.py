import numpy as np
import pytest
import soundfile
from support import DEMO, rows_of
from support import hmmkit as command

import hmmkit


def test_fit_save_load_and_recognise_agree_with_the_commands(demo, fitted, tmp_path):
    recogniser = hmmkit.fit(demo / "train.tsv")
    recogniser.save(tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == fitted.read_bytes()
    assert recogniser.report["expected"]["total"] == 128

    (expected,) = rows_of(command("decode", fitted, DEMO / "go_f1_2.flac").stdout)
    loaded = hmmkit.load("model")
    for dtype in ("float64", "float32", "int16", "int32"):
        samples, rate = soundfile.read(DEMO / "go_f1_2.flac", dtype=dtype)
        for array in (samples, np.column_stack([samples, samples])):
            answer = loaded.recognise(array, rate)
            assert [answer.word, f"{answer.score:.4f}", f"{answer.confidence:.4f}"] == list(expected.values())[1:]
    assert sorted(answer.word for answer in loaded.nbest(samples, rate, 99)) == loaded.words
    assert loaded.recognise(np.zeros(8000), 8000) == hmmkit.Hypothesis("", -np.inf, 0)


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        ([], 8000, "no samples"),
        ([np.nan] * 900, 8000, "NaN"),
        (np.ones((2, 900)), 8000, "shape"),
        ("x.wav", 8000, "shape"),
        ([0.1] * 900, 8, "sample rate"),
    ],
)
def test_bad_audio_is_refused(fitted, samples, rate, cause):
    with pytest.raises(hmmkit.HmmkitError, match=cause):
        hmmkit.load(fitted).recognise(samples, rate)
