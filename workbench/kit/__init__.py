"""For plugin authors: packages to start from, and checks of each kind's contract."""
