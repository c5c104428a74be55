"""Runs the notebooks, and saves each with its outputs, so that it can be read without running.

python experiments/notebooks.py [NUMBER ...]
"""

import sys
import tempfile

import nbformat
from common import HERE
from nbclient import NotebookClient

if __name__ == "__main__":
    for path in sorted((HERE.parent / "notebooks").glob("*.ipynb")):
        if sys.argv[1:] and path.name[0] not in sys.argv[1:]:
            continue
        notebook = nbformat.read(path, as_version=4)
        metadata = dict(notebook.metadata)
        with tempfile.TemporaryDirectory() as folder:
            client = NotebookClient(
                notebook, record_timing=False, resources={"metadata": {"path": folder}}
            )
            client.km = client.create_kernel_manager()
            client.km.ip = "127.0.0.1"
            client.execute(cleanup_kc=True)
        notebook.metadata = nbformat.from_dict(metadata)
        for cell in notebook.cells:
            if cell.cell_type == "code":  # progress bars and warnings are about one machine
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(notebook, path)
