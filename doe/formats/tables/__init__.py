"""A table of runs, however it was saved.

`reading` holds the steps. A file becomes rows of cells in `workbooks`, or in `decoding` and then
`delimited` or `spaced`. `header` finds the names, `body` makes the columns of a `run_table`, and
`summary_rows` takes out totals and means. A step that drops or changes anything adds a note.
"""

from doe.formats.tables.reading import from_frame, read_table
from doe.formats.tables.run_table import Column, RunTable

__all__ = ["Column", "RunTable", "from_frame", "read_table"]
