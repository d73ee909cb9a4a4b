"""A campaign file becomes a plan, its points are evaluated, and its analyses are gathered."""
