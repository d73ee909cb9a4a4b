"""Results in; findings, figures, HTML, PDF and exports out. Nothing here computes a statistic."""
