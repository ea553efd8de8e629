"""Pictures in a real Jupyter kernel."""

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.slow
def test_each_picture_shows_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    pictures = {
        "import geosample as gs": 0,
        "gs.sample(gs.Ball([0, 0, 0], 1), 200).plot()": 1,
        "gs.sample('x^2 + y^2 < 1', 200).plot()": 1,
        "figure = gs.sample('x^2 + y^2 < 1', 200).plot()": 1,
        "figure": 1,
    }
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, pictures)])
    NotebookClient(notebook).execute(cwd=tmp_path)
    shown = [sum("image/png" in out.get("data", {}) for out in c.outputs) for c in notebook.cells]
    assert shown == list(pictures.values())
