"""A table of runs, however it was saved."""

from doe.formats.tables.reading import from_frame, read_table
from doe.formats.tables.run_table import Column, RunTable

__all__ = ["Column", "RunTable", "from_frame", "read_table"]
