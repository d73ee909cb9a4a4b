"""Finds what each column of a table of runs is: from the data, with its name only as a hint."""
