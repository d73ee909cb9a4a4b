"""From points and responses to effects and indices. Analyses know no kind of model."""
