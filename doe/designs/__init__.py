"""From factors to the runs that are to be made. Designs know nothing of models."""
