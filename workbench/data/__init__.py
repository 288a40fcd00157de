"""Getting data: the download cache, file readers, variable maps and expressions."""
