"""The language of `where`, `derive`, weights and variable maps. It is interpreted, never executed."""
