"""What the readers of text share: encodings, delimiters, rows and blocks of numbers."""
