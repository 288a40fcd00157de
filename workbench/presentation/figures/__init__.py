"""The figures. Import these modules inside a function unless a figure is certain: matplotlib is slow to load."""
