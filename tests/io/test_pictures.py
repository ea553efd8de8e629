"""Pictures and arrays as masks."""

import numpy as np
import pytest
from PIL import Image

import geosample as gs


def test_arrays_and_pictures_that_are_no_plain_mask_say_so(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(9) - 0.5)
    np.savez(tmp_path / "a.npz", distance=np.eye(9) - 0.5)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(gs.FileError, match="negative"):
            gs.load(tmp_path / name)
    Image.fromarray(np.pad(np.full((50, 50), 255, np.uint8), 1)).save(tmp_path / "a.png")
    with pytest.warns(gs.RepairWarning, match="light part"):
        gs.load(tmp_path / "a.png")
