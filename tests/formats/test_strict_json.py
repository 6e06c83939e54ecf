import json

import numpy as np

from owc.formats.export.strict_json import to_json


def test_arrays_complex_numbers_and_nan_become_standard_json():
    value = {"a": np.array([1.5, np.nan]), "b": np.array([[1 + 2j]]), "c": (np.True_, -np.inf)}
    expected = {"a": [1.5, None], "b": {"re": [[1]], "im": [[2]]}, "c": [True, None]}
    assert json.loads(to_json(value)) == expected
