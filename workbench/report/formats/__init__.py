"""One module for each format in which a `Document` is written. Each keeps the user's text as text."""
