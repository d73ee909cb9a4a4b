"""Large stiff chains at a time t. Start with `trajectory`. Importing these loads numba."""
