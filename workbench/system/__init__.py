"""What the package needs of the computer: files, folders, threads and a terminal. No module here does statistics."""
