"""One module for each analysis: it asks the study for points and adds its part of the results."""
