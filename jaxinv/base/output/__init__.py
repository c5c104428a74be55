"""Writing files, workbooks, pages, plots and text: atomically, and so that text stays text."""
