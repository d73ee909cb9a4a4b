"""Nets, processes, diagrams and their hierarchy, behind one interface: `model.Model`."""
