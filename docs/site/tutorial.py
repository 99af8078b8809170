"""Run the tutorial and store its outputs, which the site shows: `python docs/site/tutorial.py`."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "tutorial.ipynb"


def executed() -> nbformat.NotebookNode:
    """The notebook with fresh outputs, less those that belong to this machine or this moment."""
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data = {"image/png": output.data["image/png"]}
    return notebook


if __name__ == "__main__":
    nbformat.write(executed(), NOTEBOOK)
