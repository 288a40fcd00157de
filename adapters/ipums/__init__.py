"""Extracts from IPUMS: a DDI codebook with its data file."""
