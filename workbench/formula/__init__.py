"""Model formulas: their parsing, factors, levels and matrices."""
