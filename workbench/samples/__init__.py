"""From an adapter and a sample's keys to a `Survey`, for both `load` and recipes. Start at `loader`."""
