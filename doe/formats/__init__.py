"""Reading and writing model files, tables of runs, and the files of other tools."""
