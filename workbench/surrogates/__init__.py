"""Stand-ins for costly variables, and the surrogate model that every sample can fit."""
