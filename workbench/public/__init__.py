"""The classes that users are handed. Each adds display, and a call for each kind of result, to a class of numbers."""
