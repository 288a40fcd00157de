"""Finds the people and PSUs that samples share, and puts such samples in one design. Start at `overlap`."""
